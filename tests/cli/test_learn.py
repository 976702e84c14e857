from pathlib import Path

import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.cli.choices import OPTIMIZERS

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
    data = fdml(f"learn {QUICK} --budget 1e4 --seed 0 --json", 3).data
    assert data["stopped_by"] == "budget" and data["steps"] > 0 and data["shots"] <= 10_000


def test_ctrl_c_ends_cleanly_and_the_same_command_resumes(fdml, monkeypatch):
    command = f"learn {QUICK} --steps 100 --seed 0 --json"
    unbroken, step, calls = fdml(command).data, qp.AdamOptimizer.step, []

    def interrupted(*arguments, **options):
        calls.append(None)
        if len(calls) == 90:
            raise KeyboardInterrupt
        return step(*arguments, **options)

    monkeypatch.setattr(qp.AdamOptimizer, "step", interrupted)
    assert "resumes from state.json" in fdml(f"{command} --checkpoint state.json", 130).stderr
    assert fdml(f"{command} --checkpoint state.json").data == unbroken
    assert len(calls) == 101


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
