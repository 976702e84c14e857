"""Paid jobs, against stand-ins: submitted once, retried with care, and collected after a stop."""

import pickle
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.backends.backend import Backend
from fdml_pl.errors import JobError
from tests.backends.runners.paid import BUDGET, EVERY, Stored, assert_right, batch, only
from tests.backends.support import example, run, swap_circuit, write_profile
from tests.helpers import PLUS_I, ZERO


@EVERY
def test_a_batch_is_one_job_and_its_bits_are_read_in_order(service, profile):
    backend, (A, _, ket) = Backend(profile, BUDGET), example()
    circuits = [*batch(backend), swap_circuit(backend, A, 0.5, [ket, PLUS_I], shots=1000)]
    circuits += [replace(circuits[2], scores=np.eye(8)[outcome]) for outcome in (1, 4, 6)]
    assert_right(run(backend, circuits), circuits)
    assert len(service.jobs) == 1
    assert (backend.ledger.shots, backend.ledger.jobs) == (6000, {})


@EVERY
def test_unequal_shots_share_a_job(service, profile):
    backend = Backend(profile, BUDGET)
    circuits = batch(backend, (1000, 300, 1000))
    assert_right(run(backend, circuits), circuits)
    assert (len(service.jobs), backend.ledger.shots) == (1, 2300)


@only("IBM")
def test_a_batch_is_split_at_the_limits_of_a_job(service, tmp_path):
    limits = "[limits]\nshots = 600\nbatch = 3\nbatch_shots = 1400\n"
    backend = Backend(write_profile(tmp_path, service.arguments + limits), BUDGET)
    circuits = batch(backend, (1000, 1000, 100, 100, 100))
    assert_right(run(backend, circuits), circuits)
    assert service.charged()[:2] == (backend.cost(circuits).jobs, backend.shots(circuits))
    assert len(service.jobs) == 3


@EVERY
def test_a_device_that_the_user_made_is_paid_for_too(service):
    device = service.device(wires=["a", "b", "c"])
    circuits = batch(Backend(device))
    with pytest.raises(fd.InputError, match="budget"):
        run(Backend(device), circuits)
    assert not service.submissions
    with qp.Tracker(device) as tracker:
        assert_right(run(Backend(device, BUDGET), circuits), circuits)
    assert (len(service.jobs), tracker.totals["batches"], tracker.totals["shots"]) == (1, 1, 2000)


@EVERY
def test_an_equal_batch_is_sampled_anew(service, profile):
    backend, rng = Stored(profile).backend(), np.random.default_rng(0)
    first, second = (backend.run(batch(backend), rng).means.tolist() for _ in range(2))
    assert len(service.jobs) == 2
    assert first != second


@EVERY
def test_a_slow_job_is_waited_for_through_passing_faults(service, profile, pauses):
    service.queue = 40
    service.polling = [None, None, service.fault("no answer"), service.fault("busy")]
    backend = Backend(profile, BUDGET)
    assert_right(run(backend, batch(backend)), batch(backend))
    assert service.submissions == 1
    assert (pauses[0], max(pauses)) == (0.5, 30)


@EVERY
def test_a_busy_service_is_asked_again_at_growing_intervals(service, profile, pauses):
    service.before = [service.fault("busy") for _ in range(3)]
    backend = Backend(profile, BUDGET)
    assert_right(run(backend, batch(backend)), batch(backend))
    assert (pauses, len(service.jobs), backend.ledger.shots) == ([0.5, 1, 2], 1, 2000)


@EVERY
def test_a_service_that_stays_busy_is_given_up_on(service, profile):
    service.before = [service.fault("busy") for _ in range(100)]
    backend = Backend(profile, BUDGET)
    with pytest.raises(JobError, match="out of reach"):
        run(backend, batch(backend))
    assert service.submissions == 8


@EVERY
def test_a_refusal_is_not_retried_and_costs_nothing(service, profile, pauses):
    service.before = [service.fault("refused")]
    backend = Backend(profile, BUDGET)
    with pytest.raises(JobError, match=r"refused a job: .*refused"):
        run(backend, batch(backend))
    assert (service.submissions, pauses) == (1, [])
    assert (backend.ledger.shots, backend.ledger.circuits, backend.ledger.copies) == (0, 0, 0)


@only("IBM", "Braket")
@pytest.mark.parametrize("when", ["before", "after"])
def test_a_submission_without_an_answer_makes_one_job(service, profile, when):
    getattr(service, when).append(service.fault("no answer"))
    backend = Backend(profile, BUDGET)
    assert_right(run(backend, batch(backend)), batch(backend))
    assert len(service.jobs) == 1


@only("IonQ")
def test_an_unanswered_job_is_found_on_a_later_page_whatever_its_name(service):
    backend = Backend(service.device(2, job_name="mine"), BUDGET)
    service.after = [None, service.fault("no answer")]
    means = [run(backend, batch(backend), seed).means.tolist() for seed in (0, 1)]
    assert len(service.jobs) == 2 and means[0] != means[1]


@only("IonQ")
@pytest.mark.parametrize("may_list", [True, False])
def test_a_submission_that_cannot_be_looked_up_is_not_repeated(service, profile, may_list):
    if not may_list:
        service._page = Mock(side_effect=service.fault("refused"))
    service.after, service.lists = [service.fault("no answer")], False
    backend = Backend(profile, BUDGET)
    with pytest.raises(JobError, match="may have accepted") as caught:
        run(backend, batch(backend))
    assert service.submissions == 1
    assert service.jobs["job-0"].token in str(caught.value)
    assert backend.ledger.shots == 2000


@EVERY
@pytest.mark.parametrize("fate, words", [("failed", "a qubit drifted"), ("other", "cancelled")])
def test_a_failed_job_is_reported_and_it_alone_is_sent_again(service, tmp_path, fate, words):
    stored = Stored(write_profile(tmp_path, service.arguments + "[limits]\nbatch = 1\n"))
    service.fates = [fate]
    circuits = batch(stored.backend())
    with pytest.raises(JobError, match=f"job-0 .*{words}"):
        run(stored.backend(), circuits)
    assert len(service.jobs) == 2
    assert_right(run(stored.backend(), circuits), circuits)
    assert len(service.jobs) == 3


@EVERY
def test_a_stopped_run_collects_the_job_that_it_paid_for(service, profile):
    stored, rngs = Stored(profile), [np.random.default_rng(4), np.random.default_rng(4)]
    circuits = batch(stored.backend())
    service.polling = [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        stored.backend().run(circuits, rngs[0])
    assert list(stored.jobs.values()) == [["job-0"]]
    resumed = stored.backend()
    assert_right(resumed.run(circuits, rngs[1]), circuits)
    assert (service.submissions, resumed.ledger.shots) == (1, 2000)
    assert rngs[0].random() == rngs[1].random()
    # Other circuits must never be given this job's results.
    with pytest.warns(UserWarning, match="job-0 for other circuits"):
        assert_right(run(stored.backend(), circuits[::-1], seed=4), circuits[::-1])
    assert service.submissions == 2


@EVERY
def test_a_run_that_dies_before_it_learns_the_id_finds_the_job(service, profile):
    stored = Stored(profile)
    circuits = batch(stored.backend())
    service.after = [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        run(stored.backend(), circuits)
    assert_right(run(stored.backend(), circuits), circuits)
    assert len(service.jobs) == 1


@EVERY
def test_hours_without_a_network_are_waited_out(service, profile, pauses, caplog):
    service.polling = [service.fault(kind) for kind in ("no answer", "offline") * 200]
    backend = Backend(profile, BUDGET)
    assert_right(run(backend, batch(backend)), batch(backend))
    assert service.submissions == 1 and sum(pauses) > 3 * 3600
    assert caplog.text.count("Still waiting for job job-0") == 1


@EVERY
@pytest.mark.parametrize("returns", [False, True])
def test_a_deleted_job_is_sent_again_and_counted_twice(service, profile, returns):
    stored, service.deleted = Stored(profile), {"job-0"}
    circuits = batch(stored.backend())
    with pytest.raises(JobError, match=r"job-0 .*deleted"):
        run(stored.backend(), circuits)
    if returns:  # it had been looked for in another account
        service.deleted.clear()
    assert_right(run(resumed := stored.backend(), circuits), circuits)
    assert resumed.ledger.shots == service.charged()[1] == (2000 if returns else 4000)


@EVERY
@pytest.mark.filterwarnings("ignore:The run has not converged")
def test_learn_resumes_to_the_unbroken_run_with_no_extra_job(service, profile, tmp_path):
    def learn(**options):
        estimator = fd.Estimator(profile, shots=200, seed=1, budget=BUDGET)
        problem = fd.asymmetric_test(ZERO, PLUS_I, 0.1)
        return fd.learn(problem, estimator, temperature=0.2, steps=3, **options)

    unbroken = learn()
    paid, path = len(service.jobs), tmp_path / "run.fdml"
    service.jobs.clear()
    service.polling = [None] * 3 + [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        learn(checkpoint=path)
    assert b"made-up-key" not in path.read_bytes()
    resumed = learn(checkpoint=path)
    assert (resumed.mu.tolist(), resumed.shots) == (unbroken.mu.tolist(), unbroken.shots)
    assert len(service.jobs) == paid


@EVERY
def test_only_run_connects_and_a_connection_is_never_pickled(service, profile):
    backend = Backend(profile, 2000)
    run(backend, batch(backend))
    twin = pickle.loads(pickle.dumps(backend))
    with pytest.raises(fd.BudgetExhausted):
        run(twin, batch(twin))
    assert service.submissions == 1


@only("IonQ")
def test_the_exact_probabilities_of_ionqs_simulator_are_sampled(service):
    backend = Backend("ionq.simulator", BUDGET)
    circuits = batch(backend)
    scores = run(backend, circuits)
    assert_right(scores, circuits)
    assert scores.means * 1000 == pytest.approx(np.round(scores.means * 1000))


@EVERY
def test_exact_probabilities_are_refused(service, profile):
    backend = Backend(profile, BUDGET)
    with pytest.raises(fd.InputError, match="shots is None"):
        run(backend, batch(backend, [None]))
