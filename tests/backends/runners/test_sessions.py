"""IBM's sessions, which are billed by the second, against the stand-in's own clock and bill."""

import pytest

import fdml_pl as fd
from fdml_pl.backends.backend import Backend
from fdml_pl.backends.runners.qiskit.session import Sessions
from fdml_pl.errors import JobError
from tests.backends.runners.paid import BUDGET, batch, only
from tests.backends.support import run
from tests.helpers import PLUS_I, ZERO

pytestmark = [only("IBM"), pytest.mark.filterwarnings("ignore:The run has not converged")]
PROBLEM = fd.asymmetric_test(ZERO, PLUS_I, 0.2)


@pytest.fixture
def in_session(shipped):
    return shipped(('"job"', '"session"'))


def learn(device, max_price, **options):
    estimator = fd.Estimator(device, shots=100, seed=0, max_price=max_price, mitigate=False)
    with pytest.warns(UserWarning, match="stopped after .* max_price"):
        return fd.learn(PROBLEM, estimator, 0.2, steps=100, **options)


@pytest.mark.parametrize("mode, kind", [("session", "dedicated"), ("batch", "batch")])
def test_a_run_has_one_session_which_is_closed(service, shipped, mode, kind):
    path = shipped(('mode = "job"', f'mode = "{mode}"'), ("# max_minutes", "max_minutes"))
    learned = fd.learn(PROBLEM, fd.Estimator(path, shots=200, budget=BUDGET), 0.2, steps=2)
    (session,) = service.sessions.values()
    assert (session["mode"], session["max_ttl"], session["state"]) == (kind, 1200, "closed")
    assert {options["session_id"] for options in service.options} == {session["id"]}
    assert learned.value.mitigated


@pytest.mark.parametrize("null_usage", ["never", "while open", "always"])
def test_a_run_that_reaches_its_cap_keeps_to_it_and_has_a_result(service, in_session, null_usage):
    service.idle, service.null_usage = 10, null_usage
    learned = learn(in_session, 100)
    assert learned.stopped_by == "budget" and learned.value.shots
    assert 90 < service.dollars() <= 100
    assert learned.price == pytest.approx(service.dollars(), abs=0.01)


def test_rounds_have_a_result_when_a_long_wait_uses_up_the_session(service, in_session):
    estimator = fd.Estimator(in_session, shots=100, seed=0, max_price=100)
    with pytest.warns(UserWarning, match="stopped after"):
        learned = fd.learn(
            PROBLEM, estimator, rounds=12, callback=lambda _: setattr(service, "idle", 500)
        )
    assert [job.fate for job in service.jobs.values()][:2] == ["done", "failed"]
    assert learned.value.shots and service.dollars() <= 100
    assert estimator.spent_price == pytest.approx(service.dollars(), abs=0.01)


def test_the_queue_is_free_and_a_slow_callback_is_not(service, in_session):
    def think(step):
        service.queue, service.seconds = 0, service.seconds + 20

    service.queue, service.null_usage = 2000, "always"
    learned = learn(in_session, 100, callback=think)
    assert max(service.pauses) == 0.1 and sum(service.pauses) > 100 / 1.6
    assert service.dollars() <= learned.price <= min(service.dollars() + 0.5, 100)


def test_the_session_of_a_killed_run_is_closed_and_counted(service, in_session, tmp_path):
    service.idle, service.polling = 2, [None] * 4 + [KeyboardInterrupt()]
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Sessions, "close", lambda sessions: None)
        estimator = fd.Estimator(in_session, shots=100, seed=0, max_price=100, mitigate=False)
        fd.learn(PROBLEM, estimator, 0.2, steps=100, checkpoint=tmp_path / "run")
    service.seconds += 30
    learned = learn(in_session, 100, checkpoint=tmp_path / "run")
    assert {one["state"] for one in service.sessions.values()} == {"closed"}
    assert learned.price == pytest.approx(service.dollars(), abs=0.2) and service.dollars() <= 100


def test_the_session_of_a_users_device_is_counted_and_left_open(service):
    from qiskit_ibm_runtime import Session

    device, service.idle = service.device(2), 10
    learn(service.device(2, session=Session(device.backend)), 100)
    assert 50 < service.dollars() <= 100
    assert [one["state"] for one in service.sessions.values()] == ["active"]


@pytest.mark.parametrize("just_then", [False, True])
def test_a_session_that_ibm_has_ended_is_opened_again(service, in_session, monkeypatch, just_then):
    backend, service.idle = Backend(in_session, max_price=160), 10
    with backend.session():
        run(backend, batch(backend))
        if just_then:  # between the look at the session and the submission
            status = service.backend_status
            monkeypatch.setattr(
                service, "backend_status", lambda n: service.close_session("session-0") or status(n)
            )
        else:
            service.close_session("session-0")
        run(backend, batch(backend))
    assert backend.ledger.price == pytest.approx(service.dollars())
    assert [one["max_ttl"] for one in service.sessions.values()] == [96, 83]


def test_a_session_is_closed_when_a_job_fails(service, in_session):
    backend, service.fates = Backend(in_session, BUDGET), ["failed"]
    with pytest.raises(JobError, match="drifted"):
        run(backend, batch(backend))
    assert service.sessions["session-0"]["state"] == "closed"


def test_the_open_plan_is_told_what_to_use(service, in_session):
    backend, service.plan = Backend(in_session, BUDGET), "open"
    with pytest.raises(JobError, match=r'not authorized.*Open Plan.*mode = "batch"'):
        run(backend, batch(backend))
    assert (service.submissions, backend.ledger.price) == (0, 0)
