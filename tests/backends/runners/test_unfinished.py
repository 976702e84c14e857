"""A call without a checkpoint is left while it waits, and the same call collects its job."""

import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fdml_pl as fd
from fdml_pl.backends.backend import Backend
from fdml_pl.backends.runners import unfinished
from fdml_pl.errors import JobError
from tests.backends.runners import killed, stand_ins
from tests.backends.runners.paid import BUDGET, EVERY, assert_right, batch, only
from tests.helpers import PLUS_I, ZERO, X, Z, thermal_probability

PROBLEM = fd.asymmetric_test(ZERO, PLUS_I, 0.2)
CALLS = {
    "outcomes": lambda estimator: estimator.outcomes(np.diag([0.3, 0.8]), PLUS_I),
    "gradient": lambda estimator: estimator.gradient(PROBLEM, [0.7], 0.3),
    "hessian": lambda estimator: estimator.hessian(PROBLEM, [0.7], 0.3, times=2),
}


def leave(service, call, *arguments, polls=0):
    service.polling = [None] * polls + [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        call(*arguments)


def probability(device, A=X, **options):
    return fd.Estimator(device, budget=BUDGET, **options).probability(A, 1.0, ZERO)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
def test_a_process_that_was_killed_in_deploy_pays_once(tmp_path, monkeypatch, job_folder):
    command = [sys.executable, "-m", killed.__name__, tmp_path]
    assert subprocess.run(command, cwd=Path(__file__).parents[3]).returncode == -signal.SIGKILL
    for vendor in killed.VENDORS:
        service, profile = getattr(stand_ins, vendor)(), tmp_path / f"{vendor}.toml"
        service.install(monkeypatch)
        service.jobs = pickle.loads(profile.with_suffix(".jobs").read_bytes())
        estimate = killed.deploy(profile)
        assert estimate.value == pytest.approx(0.9, abs=4 * estimate.stderr)
        assert (service.submissions, *service.charged()[:2]) == (0, 1, estimate.shots)
    assert not list(job_folder.iterdir())


@EVERY
def test_after_ctrl_c_a_job_counts_once_and_a_further_call_gets_fresh_shots(service, shipped):
    cost = fd.Estimator(shipped()).cost(X, 1.0, ZERO)
    estimator = fd.Estimator(shipped(), budget=cost.shots, max_price=cost.price)
    for _ in range(2):
        leave(service, estimator.probability, X, 1.0, ZERO)
    first = estimator.probability(X, 1.0, ZERO)
    assert (1, estimator.spent, estimator.spent_price) == pytest.approx(service.charged())
    assert first.shots == cost.shots
    assert probability(shipped()).value != first.value and len(service.jobs) == 2


@only("IonQ")
@pytest.mark.parametrize("name", CALLS)
def test_any_call_is_collected_even_if_it_draws_its_circuits_without_a_seed(service, profile, name):
    def call():
        return CALLS[name](fd.Estimator(profile, "dilation", shots=200, budget=BUDGET))

    leave(service, call)
    call()
    assert len(service.jobs) == 1


@only("IonQ")
def test_work_of_several_batches_pays_for_none_twice(service, profile):
    backend, rng = Backend(profile, 600), np.random.default_rng()

    def work():
        return [backend.run(batch(backend, [200]), rng).means[0] for _ in range(3)]

    leave(service, backend.resumable, work, rng, polls=1)
    assert len(set(backend.resumable(work, rng))) == 3
    assert (len(service.jobs), backend.ledger.spent) == (3, 600)


@only("IBM")
def test_a_job_is_read_with_the_calibration_of_the_process_that_left_it(service, shipped):
    estimator = fd.Estimator(shipped(), budget=BUDGET)
    estimator.probability(Z, 1.0, ZERO)
    leave(service, estimator.probability, X, 1.0, ZERO)
    estimate = probability(shipped())
    assert (estimate.circuits, estimate.mitigated, len(service.jobs)) == (1, True, 2)


@only("IonQ")
def test_other_circuits_shots_or_machines_never_get_the_job(service):
    leave(service, probability, service.device(1))
    estimate = probability(service.device(1), Z)
    assert estimate.value == pytest.approx(thermal_probability(Z, 1.0, ZERO), abs=0.05)
    probability(service.device(1), shots=999)
    probability(service.device(1, "forte-enterprise-1"))
    probability(service.device(1, error_mitigation={"debiasing": True}))
    assert len(service.jobs) == 5
    probability(service.device(1))
    assert len(service.jobs) == 5


@only("IonQ")
def test_a_call_that_is_still_waiting_keeps_its_job_to_itself(service, profile, monkeypatch):
    values, poll = [], service.poll

    def meanwhile(name):
        monkeypatch.setattr(service, "poll", poll)
        values.append(probability(profile, seed=0).value)
        return poll(name)

    monkeypatch.setattr(service, "poll", meanwhile)
    assert probability(profile, seed=0).value != values[0]
    assert len(service.jobs) == 2


@EVERY
def test_a_failed_job_is_replaced_within_a_cap_that_is_its_forecast(service, shipped, job_folder):
    def call():
        price = fd.Estimator(shipped()).cost(X, 1.0, ZERO).price
        fd.Estimator(shipped(), max_price=price).probability(X, 1.0, ZERO)

    service.before, service.fates = [service.fault("refused")], ["failed"]
    with pytest.raises(JobError, match="refused"):
        call()
    assert not list(job_folder.iterdir())
    with pytest.raises(JobError, match="drifted"):
        call()
    call()
    assert len(service.jobs) == 2 and not list(job_folder.iterdir())


@only("IonQ")
def test_a_damaged_file_or_a_bad_folder_warns_and_stops_nothing(
    service, profile, job_folder, monkeypatch
):
    leave(service, probability, profile)
    (path,) = job_folder.glob("*.json")
    assert "made-up-key" not in path.read_text()
    path.write_text(path.read_text().replace("job-0", "job-1"))
    with pytest.warns(UserWarning, match="damaged"):
        probability(profile)
    monkeypatch.setenv("FDML_JOBS", str(path / "below a file"))
    with pytest.warns(UserWarning, match="FDML_JOBS"):
        probability(profile)


@only("IonQ")
def test_a_file_of_version_1_is_collected(service, profile, job_folder):
    backend = Backend(profile, BUDGET)
    circuits = batch(backend)
    leave(service, backend.run, circuits, np.random.default_rng())
    shutil.rmtree(job_folder)
    shutil.copytree(Path(__file__).with_name("samples") / "unfinished-v1", job_folder)
    assert_right(Backend(profile, BUDGET).run(circuits, np.random.default_rng()), circuits)
    assert len(service.jobs) == 1


def test_the_files_are_kept_with_the_users_state(monkeypatch, tmp_path):
    monkeypatch.delenv("FDML_JOBS")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    assert unfinished.folder() == tmp_path / "fdml" / "jobs"
