from pathlib import Path

import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.cli.choices import OPTIMIZERS
from fdml_pl.learning.steps.scale_free import ScaleFreeSteps

QUICK = "asymmetric.toml --device fdml.spectral -T 0.2"


def test_it_learns_that_temperature_s_optimum_and_saves_the_run(fdml):
    data = fdml("learn asymmetric.toml -T 0.2 --steps 120 --seed 1 --json -o run.json").data
    optimum = fd.solve(fd.load("asymmetric.toml"), temperature=0.2).value
    assert data["converged"] and data["value"] == pytest.approx(optimum, abs=0.015)
    run = fd.load_result("run.json")
    assert (run.value.value, run.mu.tolist(), run.shots) == (
        data["value"],
        data["mu"],
        data["shots"],
    )


def test_every_option_reaches_the_library(fdml):
    data = fdml(
        f"learn {QUICK} --protocol Signal_Processing:15 --evolution exact --shots 2e3 --steps 60 "
        "--optimizer momentum --stepsize 0.3 --accuracy 0.01 --seed 3 --json"
    ).data
    estimator = fd.Estimator("fdml.spectral", fd.SignalProcessing(15), fd.Exact(), 2000, 0.01, 3)
    run = fd.learn(fd.load("asymmetric.toml"), estimator, 0.2, qp.MomentumOptimizer(0.3), 60)
    assert (data["mu"], data["value"]) == (run.mu.tolist(), run.value.value)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_an_unconverged_run_says_so(fdml, optimizer):
    result = fdml(f"learn {QUICK} --shots exact --steps 1 --optimizer {optimizer}", 3)
    assert "not converged after 1 steps" in result.stdout and "violated" in result.stderr


def test_a_spent_budget_gives_the_best_so_far(fdml):
    data = fdml(f"learn {QUICK} --budget 3e3 --seed 0 --json", 3).data
    assert data["stopped_by"] == "budget" and data["steps"] > 0 and data["shots"] <= 3000


def test_ctrl_c_ends_cleanly_and_the_same_command_resumes(fdml, monkeypatch):
    command = f"learn {QUICK} --steps 100 --seed 0 --json"
    unbroken, step, calls = fdml(command).data, ScaleFreeSteps.step, []

    def interrupted(*arguments, grad_fn):
        calls.append(None)
        if len(calls) == 90:
            raise KeyboardInterrupt
        return step(*arguments, grad_fn)

    monkeypatch.setattr(ScaleFreeSteps, "step", interrupted)
    assert "resumes from state.json" in fdml(f"{command} --checkpoint state.json", 130).stderr
    assert fdml(f"{command} --checkpoint state.json").data == unbroken
    assert len(calls) == 101


@pytest.mark.parametrize(
    ("options", "optimizer"),
    [
        ("", None),
        ("--optimizer adam", qp.AdamOptimizer(0.05)),
        ("--stepsize 0.2", qp.AdamOptimizer(0.2)),
    ],
)
def test_adam_takes_the_steps_only_if_it_or_a_step_size_is_asked_for(
    fdml, monkeypatch, options, optimizer
):
    given, learn = [], fd.learn
    monkeypatch.setattr("fdml_pl.learning.learn", lambda *a, **k: given.append(a[3]) or learn(*a))
    fdml(f"learn {QUICK} --seed 0 {options}")
    assert type(given[0]) is type(optimizer)
    assert optimizer is None or given[0].stepsize == optimizer.stepsize


def test_the_cost_is_what_the_run_then_spends(fdml):
    cost = fdml(f"cost {QUICK} --steps 100 --json").data
    run = fdml(f"learn {QUICK} --steps 100 --seed 0 --budget {cost['shots']} --json").data
    assert (run["shots"], run["circuits"], run["steps"]) == (cost["shots"], cost["circuits"], 100)
    assert f"{cost['shots']:,}" in fdml(f"cost {QUICK} --steps 100").stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("ising.toml --device lightnin", "Did you mean 'lightning'"),
        ("ising.toml --protocol registre", "Did you mean 'register'"),
        ("ising.toml --protocol dilation:3", "has no size"),
        ("ising.toml --protocol register:many", "whole number"),
        ("ising.toml --optimizer adan", "Did you mean 'adam'"),
        ("ising.toml --shots 0", "shots"),
        ("ising.toml --shots lots", "shots"),
        ("ising.toml --steps -1", "steps"),
        ("ising.toml -T 0", "temperature"),
        ("trine.toml", "two outcomes"),
    ],
)
@pytest.mark.parametrize("command", ["learn", "cost"])
def test_mistakes(fdml, command, arguments, cause):
    assert cause in fdml(f"{command} {arguments}", 2).stderr


def test_a_checkpoint_overwrites_nothing_else(fdml):
    before = Path("ising.toml").read_text()
    assert "ising.toml" in fdml(f"learn {QUICK} --checkpoint ising.toml", 2).stderr
    assert Path("ising.toml").read_text() == before
    assert "overwrite" in fdml(f"learn {QUICK} --checkpoint a.json -o a.json", 2).stderr


def test_a_paid_profile_has_a_cost_but_needs_a_budget_to_run(fdml):
    Path("paid.toml").write_text('device = "default.qubit"\npaid = true')
    assert fdml("cost asymmetric.toml -T 0.2 --device paid.toml --json").data["shots"] == 280_000
    assert "budget" in fdml("learn asymmetric.toml -T 0.2 --device paid.toml", 2).stderr


@pytest.mark.parametrize("protocol", ["eigenbasis", "qubitization", "moments"])
def test_rounds_reach_the_library_and_the_bounds_are_shown(fdml, protocol):
    command = f"learn {QUICK} --rounds 6 --shots 5000 --seed 0 --protocol {protocol}"
    estimator = fd.Estimator("fdml.spectral", protocol, shots=5000, seed=0)
    run = fd.learn(fd.load("asymmetric.toml"), estimator, 0.2, rounds=6)
    data, text = fdml(f"{command} --json").data, fdml(command).stdout
    assert (data["value"], data["lower"], data["upper"]) == (run.value.value, run.lower, run.upper)
    assert [part["weight"] for part in data["mixture"]] == [part[0] for part in run.mixture]
    assert all(part in text for part in ("after 6 rounds", f"{run.upper:.5g}", run.advice))


@pytest.mark.parametrize("option", ["--steps 5", "--optimizer newton", "--stepsize 1"])
def test_rounds_take_no_setting_of_an_optimizer(fdml, option):
    assert "rounds takes no optimizer" in fdml(f"learn {QUICK} --rounds 12 {option}", 2).stderr


def test_a_price_is_shown_beside_that_of_twelve_rounds_and_kept_to(fdml):
    Path("paid.toml").write_text(
        'device = "fdml.spectral"\npaid = true\n[rates]\ndate = "2026-01-01"\nper_shot = 0.001'
    )
    asked = "asymmetric.toml -T 0.2 --device paid.toml"
    for text in (fdml(f"cost {asked}").stdout, fdml(f"learn {asked}", 2).stderr):
        assert "$280.00" in text and "$24.00" in text
    assert fdml(f"cost {asked} --json").data["in_rounds"]["shots"] == 24_000
    data = fdml(f"learn {asked} --rounds 12 --max-price 20 --seed 0 --json").data
    assert data["stopped_by"] == "budget" and data["price"] <= 20


def test_mitigation_can_be_switched_off(fdml):
    Path("noisy.toml").write_text('device = "default.mixed"\n[mitigation]\nreadout = true')
    asked = "asymmetric.toml -T 0.2 --device noisy.toml --rounds 4 --json"
    assert fdml(f"cost {asked}").data["shots"] > fdml(f"cost {asked} --no-mitigate").data["shots"]
    assert not fdml(f"learn {asked} --seed 0 --no-mitigate").data["mitigated"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [("--rounds 3 -T 1e300", "temperature is 1e+300"), ("-d default.qutrit", "has qutrits")],
)
def test_what_no_run_can_use_gets_a_message(fdml, options, cause):
    assert cause in fdml(f"learn asymmetric.toml {options} --json", code=2).data["error"]


def test_a_plugins_refusal_gets_a_message(fdml, monkeypatch):
    def refuse(*_, **__):
        raise qp.exceptions.DeviceError("no rotations")

    monkeypatch.setattr(qp.devices.ReferenceQubit, "execute", refuse)
    error = fdml("learn asymmetric.toml -d reference.qubit --json", code=2).data["error"]
    assert error == "reference.qubit refused the circuits: no rotations"


def test_recorded_counts_are_learned_with_no_device(fdml):
    data = fdml("learn counts.toml --json -o run.json").data
    best = fd.solve(fd.asymmetric_test([[0.95, 0], [0, 0.05]], [0.5**0.5] * 2, 0.1)).value
    assert data["lower"] < best < data["upper"] < data["lower"] + 0.1 and data["device"] is None
    assert fd.load_result("run.json").value.value == data["value"]
    assert "converged on recorded counts" in fdml("learn counts.toml --max-gates 0").stdout
    assert "--device has no use" in fdml("learn counts.toml -d lightning.qubit", 2).stderr
    assert "sampling error" in fdml("solve counts.toml").stderr
