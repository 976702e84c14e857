import json
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.estimation.estimator import dispatcher_of
from fdml_pl.learning.loop import Loop, Stepper
from tests.learning.cases import fast, rotated, small_test, two_nulls
from tests.releases import runs
from tests.test_storage import TOOLS

pytestmark = pytest.mark.filterwarnings("ignore:The run has not converged")
SAMPLE = Path(__file__).with_name("samples") / "checkpoint-v1.json"
RELEASED = Path(runs.__file__).with_name("samples")

KILLED = """
import os, resource, signal, sys
import fdml_pl as fd
from tests.learning.cases import two_nulls

def die(step):
    if step.step == 6:  # the file may grow by only half an entry, and the next write is the last
        signal.signal(signal.SIGXFSZ, lambda *_: os.kill(os.getpid(), signal.SIGKILL))
        resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(sys.argv[1]) + 500,) * 2)

fd.learn(two_nulls(), fd.Estimator(seed=4), 0.2, steps=15, checkpoint=sys.argv[1], callback=die)
"""


def interrupt_at(number):
    def callback(step):
        if step.step == number:
            raise KeyboardInterrupt

    return callback


def assert_same(run, other):
    assert np.array_equal(run.mu, other.mu) and repr(run) == repr(other)
    assert repr(run.history) == repr(other.history)
    assert run.value.protocol == other.value.protocol


def test_a_run_killed_in_mid_write_resumes_to_the_multipliers_of_an_unbroken_one(tmp_path):
    path = tmp_path / "run.json"
    child = subprocess.run([sys.executable, "-c", KILLED, path], cwd=Path(__file__).parents[2])
    assert child.returncode == -signal.SIGKILL
    seen = []
    with pytest.warns(UserWarning, match="cut short"):
        resumed = fd.learn(two_nulls(), fd.Estimator(seed=4), 0.2, None, 15, path, seen.append)
    assert [step.step for step in seen] == list(range(7, 15))
    assert_same(resumed, fd.learn(two_nulls(), fd.Estimator(seed=4), 0.2, steps=15))


@pytest.mark.parametrize(
    "arguments",
    [
        {"optimizer": qp.NesterovMomentumOptimizer(0.05), "stepsize": fd.PowerSchedule(0.1)},
        {"optimizer": qp.RMSPropOptimizer(0.05), "shots": fd.AdaptiveShots(5), "track_value": True},
        {"optimizer": qp.AdagradOptimizer(0.3), "temperature": lambda step: 0.3 / (1 + step)},
        {"optimizer": qp.MomentumQNGOptimizer(0.1), "temperature": 0.2},
        {"optimizer": fd.NewtonOptimizer(), "temperature": 0.05},
    ],
    ids=lambda arguments: type(arguments["optimizer"]).__name__,
)
def test_ctrl_c_loses_nothing_of_any_optimizer_or_schedule(tmp_path, arguments):
    def learn(**more):
        return fd.learn(
            two_nulls(), fast(shots=200, allocation="variance"), steps=8, **arguments, **more
        )

    with pytest.raises(KeyboardInterrupt):
        learn(checkpoint=tmp_path / "run", callback=interrupt_at(2))
    assert_same(learn(checkpoint=tmp_path / "run"), learn())
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_a_finished_run_is_not_paid_for_again_and_can_be_extended(tmp_path):
    path, device = tmp_path / "run", qp.device("fdml.spectral")
    first = fd.learn(small_test(), fast(), 0.1, steps=10, checkpoint=path)
    with qp.Tracker(device) as tracker:
        again = fd.learn(small_test(), fd.Estimator(device, seed=0), 0.1, steps=10, checkpoint=path)
    assert_same(again, first)
    assert not tracker.totals
    longer = fd.learn(small_test(), fast(), 0.1, steps=20, checkpoint=path)
    assert np.array_equal(longer.mu, fd.learn(small_test(), fast(), 0.1, steps=20).mu)
    with pytest.raises(fd.InputError, match="already holds 20"):
        fd.learn(small_test(), fast(), 0.1, steps=10, checkpoint=path)


def test_the_budget_covers_the_run_across_resumes(tmp_path):
    arguments = {"temperature": 0.1, "steps": 50, "checkpoint": tmp_path / "run"}
    with pytest.raises(KeyboardInterrupt):
        fd.learn(small_test(), fast(budget=24_000), callback=interrupt_at(12), **arguments)
    with pytest.warns(fd.AccuracyWarning, match="stopped after 20 of 50"):
        assert fd.learn(small_test(), fast(budget=24_000), **arguments).shots == 24_000
    assert fd.learn(small_test(), fast(budget=80_000), **arguments).stopped_by == "steps"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problem": small_test(0.21)}, "another problem"),
        ({"problem": fd.asymmetric_test([1, 0], [0.6, -0.8j], 0.2)}, "another problem"),
        ({"temperature": 0.2}, "temperature was 0.1, not 0.2"),
        ({"optimizer": qp.AdamOptimizer(0.1)}, "optimizer was ScaleFreeSteps"),
        ({"estimator": fast(shots=10)}, "shots was 1000, not 10"),
        ({"estimator": fast(seed=1)}, "seed was 0, not 1"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_left(tmp_path, changes, message):
    path = tmp_path / "run"
    arguments = {"problem": small_test(), "estimator": fast(), "temperature": 0.1, "steps": 3}
    fd.learn(**arguments, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(fd.InputError, match=message):
        fd.learn(**arguments | changes, checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: b"",
        lambda text: text[: len(text) // 2],
        lambda text: text.replace(b'"t": 6', b'"t": 7'),
        lambda text: text.replace(b'"version": 1', b'"version": 99'),
        lambda text: b"\x80\x04 not text",
    ],
)
def test_a_damaged_checkpoint_is_refused_and_left(tmp_path, damage):
    path = tmp_path / "run"
    path.write_bytes(content := damage(SAMPLE.read_bytes()))
    with pytest.raises(fd.InputError, match=r"damaged|version 99"):
        fd.learn(small_test(), fast(), 0.1, steps=6, checkpoint=path)
    assert path.read_bytes() == content


def test_a_path_that_cannot_be_written_fails_before_any_shot(tmp_path):
    (tmp_path / "file").touch()
    estimator = fast()
    with pytest.raises(fd.InputError, match="can't be written"):
        fd.learn(small_test(), estimator, 0.1, checkpoint=tmp_path / "file" / "run")
    assert estimator.spent == 0


def test_a_version_1_checkpoint_opens_and_goes_on(tmp_path):
    path, estimator = shutil.copy(SAMPLE, tmp_path), fast()
    stored = fd.learn(small_test(), estimator, 0.1, steps=6, checkpoint=path)
    assert (stored.shots, len(stored.history), stored.value.evolution) == (8400, 6, fd.Exact())
    longer = fd.learn(small_test(), estimator, 0.1, steps=120, checkpoint=path)
    assert longer.converged and repr(longer.history[:6]) == repr(stored.history)


def test_a_run_does_not_resume_on_an_edited_profile(tmp_path):
    profile = tmp_path / "mine.toml"

    def run(settings, temperature):
        profile.write_text(f'device = "default.qubit"\n{settings}')
        estimator = fd.Estimator(profile, seed=0)
        return fd.learn(small_test(), estimator, temperature, steps=1, checkpoint=tmp_path / "run")

    assert run("", 1).value.value == run("limits.minutes = 99", 1.0).value.value
    with pytest.raises(fd.InputError, match=r"profile was .*readout=False"):
        run("mitigation.readout = true", 1)


def six_steps(path, steps=6, **more):
    return fd.learn(small_test(), fast(), 0.1, steps=steps, checkpoint=path, **more)


def test_an_interrupt_at_any_write_loses_no_step(tmp_path, monkeypatch):
    whole, fsync = six_steps(None), os.fsync
    for fatal in range(10):
        calls, seen, path = iter(range(99)), [], tmp_path / str(fatal)

        def failing(descriptor, calls=calls, fatal=fatal):
            if next(calls) == fatal:
                raise KeyboardInterrupt
            fsync(descriptor)

        monkeypatch.setattr(os, "fsync", failing)
        with pytest.raises(KeyboardInterrupt):
            six_steps(path, callback=seen.append)
        assert_same(six_steps(path, callback=seen.append), whole)
        assert len({step.step for step in seen}) == len(seen) >= 5


@pytest.mark.parametrize("tool", [str, *TOOLS])
def test_one_file_copied_in_mid_run_holds_the_run_even_after_a_json_tool(tmp_path, tool):
    path, copied, seen = tmp_path / "run", tmp_path / "copy", []

    def copy(step):
        if step.step == 3:
            copied.write_text(tool(path.read_text()))

    whole = six_steps(path, callback=copy)
    assert_same(six_steps(copied, callback=seen.append), whole)
    assert [step.step for step in seen] == [4, 5]


def test_the_bytes_written_grow_in_proportion_to_the_steps(tmp_path, monkeypatch):
    sealed, sizes = fd.storage.document.sealed, []

    def counted(*arguments):
        sizes.append(len((result := sealed(*arguments))[0]))
        return result

    monkeypatch.setattr("fdml_pl.storage.document.sealed", counted)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    run = six_steps(tmp_path / "run", 600)
    assert sum(sizes) < 2 * 600 * sizes[1] and len(sizes) > 603
    assert_same(six_steps(tmp_path / "run", 600), run)


def test_a_version_2_checkpoint_goes_on_from_its_journal(tmp_path):
    path, seen = shutil.copy(SAMPLE.with_name("checkpoint-v2.json"), tmp_path), []
    run = six_steps(path, callback=seen.append)
    assert [step.step for step in seen] == [3, 4, 5]
    assert run.mu == pytest.approx(six_steps(None, optimizer=qp.AdamOptimizer(0.05)).mu)


def choosing(protocol):
    """An estimator whose own choice for circuit states is plain to see."""
    estimator = fd.Estimator("fdml.spectral", seed=3)
    dispatcher_of(estimator).for_circuit_states = protocol
    return estimator


def test_a_released_checkpoint_of_circuit_states_stays_with_dme(tmp_path, monkeypatch):
    path, estimator = shutil.copy(RELEASED / "from_copies-v1.json", tmp_path), fast(seed=3)
    choice, results, learn = dispatcher_of(estimator).for_circuit_states, [], fd.learn
    monkeypatch.setattr(runs, "_estimator", lambda: estimator)
    monkeypatch.setattr(fd, "learn", lambda *a, **k: results.append(learn(*a, **k)) or results[-1])
    for last in (4, 6, 7):
        history = runs.from_copies(checkpoint=path, callback=lambda step, n=last: step.step == n)
        assert isinstance(results[-1].value.evolution, fd.DME)
    expected = json.loads((RELEASED / "points.json").read_text())["from_copies"]
    np.testing.assert_allclose([step.mu for step in history[4:]], expected, atol=1e-6)
    assert dispatcher_of(estimator).for_circuit_states is choice


def test_a_new_checkpoint_records_the_protocol_for_circuit_states(tmp_path):
    circuits = fd.asymmetric_test(rotated(0, 0)[0], rotated(2, 1)[0], 0.2)
    fd.learn(circuits, choosing(fd.Qumode()), 0.5, steps=1, checkpoint=tmp_path / "circuits")
    for other in (fd.SignalProcessing(), None):
        with pytest.raises(fd.InputError, match="circuit states was Qumode"):
            fd.learn(circuits, choosing(other), 0.5, steps=2, checkpoint=tmp_path / "circuits")
    for steps, choice in enumerate([fd.Qumode(), None], 1):
        fd.learn(small_test(), choosing(choice), 0.5, steps=steps, checkpoint=tmp_path / "known")


@dataclass
class Grown:
    step: int
    point: np.ndarray
    notes: dict
    shots: int
    circuits: int
    copies: int


class Growing(Stepper):
    """A method of its own, whose point gains an entry at each step."""

    record_type, start = Grown, np.zeros(1)

    def __init__(self, estimator):
        self.estimator = estimator

    def identity(self):
        return ["growing"]

    def settings(self):
        return {}

    def advance(self, point, history):
        return np.append(point, self.estimator.probability(qp.X(0), 1, [1, 0]).value)

    def record(self, point, **common):
        return Grown(point=point, notes={"sum": [float(point.sum())]}, **common)


def test_the_loop_resumes_steps_that_are_no_optimizers(tmp_path):
    def run(steps, path, budget=None):
        estimator = fast(budget=budget)
        loop = Loop(Growing(estimator), dispatcher_of(estimator), path)
        return loop.run(steps), repr(loop.history), loop.totals

    assert run(5, tmp_path / "run", budget=3500)[0] == "budget"
    assert run(5, tmp_path / "run") == run(5, None)


def profile_with(tmp_path, settings):
    (path := tmp_path / "mine.toml").write_text(f'device = "default.qubit"\n{settings}')
    return path


def test_max_price_covers_the_run_across_resumes(tmp_path):
    profile = profile_with(tmp_path, 'rates = { date = "2026", per_shot = 0.001 }')

    def run(steps, max_price):
        estimator = fd.Estimator(profile, fd.Dilation(), seed=0, max_price=max_price)
        loop = Loop(Growing(estimator), dispatcher_of(estimator), tmp_path / "run")
        return loop.run(steps, reserved_price=1.0), len(loop.history), loop.charges["price"]

    assert run(2, 4.5) == ("steps", 2, pytest.approx(2))
    assert run(9, 4.5) == ("budget", 3, pytest.approx(3))
    assert run(9, 6.5) == ("budget", 5, pytest.approx(5))


def test_a_resumed_run_reuses_the_calibrations_that_it_had(tmp_path):
    profile = profile_with(tmp_path, "mitigation.readout = true")

    def learn(**more):
        estimator = fd.Estimator(profile, fd.Dilation(), seed=0)
        return fd.learn(small_test(), estimator, 0.2, steps=5, **more)

    with pytest.raises(KeyboardInterrupt):
        learn(checkpoint=tmp_path / "run", callback=interrupt_at(2))
    run = learn(checkpoint=tmp_path / "run")
    assert_same(run, learn())
    assert run.history[3].shots < run.history[0].shots


def test_a_run_begun_with_dilation_keeps_it_where_eigenbasis_is_the_profiles_choice(tmp_path):
    profile = profile_with(tmp_path, 'protocol = "Eigenbasis"')

    def learn(protocol, steps):
        estimator = fd.Estimator(profile, protocol, seed=0)
        run = fd.learn(small_test(), estimator, 0.2, steps=steps, checkpoint=tmp_path / "run")
        return str(run.value.protocol), str(estimator.protocol)

    learn(fd.Dilation(), 1)
    assert learn(None, 2) == learn(None, 3) == ("Dilation()", "Eigenbasis()")
    with pytest.raises(fd.InputError, match="protocol was Dilation"):
        learn("eigenbasis", 4)
