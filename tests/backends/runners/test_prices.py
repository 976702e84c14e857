"""The forecast against what each stand-in charges, and the caps on spending."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.backends.runners import base
from tests.backends.runners.paid import BUDGET, EVERY, EVERY_MACHINE, Stored, batch, only
from tests.backends.runners.stand_ins.service import Job
from tests.backends.support import example, rotated, run, write_profile
from tests.helpers import PLUS_I, ZERO, X, thermal_probability

pytestmark = pytest.mark.filterwarnings("ignore:The run has not converged")
MIXED = np.array([[0.7, 0.2 - 0.1j], [0.2 + 0.1j, 0.3]])
PROBLEM = fd.asymmetric_test(MIXED, PLUS_I, 0.2)
SAMPLES = Path(__file__).with_name("samples")
#: Every machine, and the one whose profile mitigates both with that and without.
SETTINGS = pytest.mark.parametrize(
    "service, mitigate",
    [("IBM", False), *((name, True) for name in ("IBM", "Braket", "Cepheus", "Forte", "IonQ"))],
    indirect=["service"],
)


def forecast(cost):
    return pytest.approx((cost.jobs, cost.shots, cost.price))


@EVERY_MACHINE
@pytest.mark.parametrize(
    "state, shots",
    [(example(2)[1], 1001), (np.diag([0.999, 0.001, 0, 0]), 2000), (example(2)[2], 21_000)],
)
def test_a_batch_is_charged_its_forecast(service, shipped, state, shots):
    estimator, A = fd.Estimator(shipped(), shots=shots, max_price=10**4), example(2)[0]
    cost, estimate = estimator.cost(A, 0.3, state), estimator.probability(A, 0.3, state)
    assert service.charged() == forecast(cost)
    assert (estimate.shots, estimator.spent_price) == pytest.approx((cost.shots, cost.price))
    assert cost.jobs == 1 or not getattr(service, "program_sets", True)
    assert estimate.value == pytest.approx(
        thermal_probability(A, 0.3, state), abs=4 * estimate.stderr
    )


@EVERY
def test_hessians_and_moments_are_one_job_at_the_shots_that_were_asked(service, shipped):
    fd.Estimator(shipped(), shots=400, budget=BUDGET).hessian(PROBLEM, [0.7], 0.3)
    assert len(service.jobs) == 1
    service.jobs.clear()
    state = fd.CircuitState(rotated, 1)
    A = fd.Combination([1, -1], [state, fd.CircuitState(lambda wires: qp.RX(2, wires[0]), 1)])
    paid, free = (
        fd.Estimator(
            device, fd.Moments(), shots=2000, accuracy=0.02, seed=0, budget=BUDGET, mitigate=False
        ).probability(A, 0.25, state)
        for device in (shipped(), "fdml.spectral")
    )
    assert len(service.jobs) == 1 and service.charged()[1] <= 2050
    assert paid.stderr < 1.25 * free.stderr
    assert paid.value == pytest.approx(free.value, abs=6 * paid.stderr)


@SETTINGS
def test_a_run_is_charged_its_forecast_less_the_calibrations_that_it_reuses(
    service, shipped, mitigate
):
    def estimator(**caps):
        return fd.Estimator(shipped(), shots=500, seed=0, mitigate=mitigate, **caps)

    cost = fd.learning_cost(PROBLEM, estimator(), 0.2, steps=4)
    learned = fd.learn(PROBLEM, paying := estimator(max_price=cost.price), 0.2, steps=4)
    jobs, shots, price = service.charged()
    assert (len(learned.history), learned.shots, paying.spent_price) == pytest.approx(
        (4, shots, price)
    )
    if learned.value.mitigated:
        assert jobs == cost.jobs and shots < 0.8 * cost.shots and price < cost.price
    else:
        assert (jobs, shots, price) == forecast(cost)


@SETTINGS
def test_rounds_are_charged_no_more_than_their_forecast_and_a_resume_adds_nothing(
    service, shipped, tmp_path, mitigate
):
    def estimator(**caps):
        return fd.Estimator(shipped(), shots=600, seed=0, mitigate=mitigate, **caps)

    cost = fd.learning_cost(PROBLEM, estimator(), rounds=4)
    unbroken = fd.learn(PROBLEM, paying := estimator(max_price=cost.price), rounds=4)
    jobs, shots, price = charged = service.charged()
    assert unbroken.stopped_by == "steps" and jobs <= cost.jobs and shots <= cost.shots
    assert (unbroken.shots, paying.spent_price) == pytest.approx((shots, price))
    assert price <= cost.price + 1e-6
    assert jobs == 4 or not getattr(service, "program_sets", True)

    service.jobs.clear()
    service.polling = [None] * 2 + [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        fd.learn(PROBLEM, estimator(max_price=cost.price), rounds=4, checkpoint=tmp_path / "run")
    paying = estimator(max_price=cost.price)
    resumed = fd.learn(PROBLEM, paying, rounds=4, checkpoint=tmp_path / "run")
    assert service.charged() == charged and paying.spent_price == pytest.approx(price)
    assert resumed.value.value == unbroken.value.value


@EVERY
def test_max_price_holds_across_resumes(service, shipped, tmp_path):
    def learn(max_price, **options):
        estimator = fd.Estimator(shipped(), shots=200, seed=1, max_price=max_price)
        return fd.learn(PROBLEM, estimator, 0.2, steps=20, checkpoint=tmp_path / "run", **options)

    cap = fd.learning_cost(PROBLEM, fd.Estimator(shipped(), shots=200), 0.2, steps=20).price / 3
    service.polling = [None] * 4 + [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        learn(cap)
    with pytest.warns(UserWarning, match="max_price"):
        assert learn(cap).stopped_by == "budget"
    assert 0.8 * cap < service.charged()[2] <= cap


@EVERY
def test_a_paid_device_says_what_it_lacks(service, profile, shipped):
    with pytest.raises(fd.InputError, match="has no rates"):
        fd.Estimator(profile, max_price=10)
    assert fd.Estimator(profile).cost(X, 1.0, ZERO).price is None
    with pytest.raises(fd.InputError, match=r"1 job and .* estimated \$.* 2026.* max_price="):
        fd.Estimator(shipped()).probability(X, 1.0, ZERO)
    with pytest.raises(fd.BudgetExhausted, match="max_price"):
        fd.Estimator(shipped(), max_price=0.1).probability(X, 1.0, ZERO)
    assert not service.submissions


@EVERY
def test_a_device_that_the_user_made_has_a_price(service):
    estimator = fd.Estimator(service.device(2), max_price=100)
    cost = estimator.cost(X, 1.0, MIXED)
    estimator.probability(X, 1.0, MIXED)
    assert service.charged() == forecast(cost)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(minutes=10**6)
    monkeypatch.setattr(base, "time", SimpleNamespace(time=lambda: 60 * clock.minutes))
    return clock


@only("IBM")
def test_a_calibration_is_repeated_when_it_is_stale(service, shipped, clock):
    estimator, circuits = fd.Estimator(shipped(), budget=BUDGET), []
    for minutes in (0, 10, 19, 2, 5):
        clock.minutes += minutes
        circuits.append(estimator.probability(X, 1.0, ZERO).circuits)
    assert circuits == [3, 1, 1, 3, 1]


@only("IBM")
@pytest.mark.parametrize("earlier", [0, 1])
def test_a_paid_job_is_collected_however_old_its_calibration_is_by_then(
    service, shipped, clock, earlier
):
    stored = Stored(shipped())
    first = stored.backend()
    for _ in range(earlier):
        run(first, batch(first), seed=1)
    resumed = dict(first.ledger.calibrations)
    service.polling = [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        run(first, batch(first))
    clock.minutes += 600
    second = stored.backend()
    second.ledger.calibrations = resumed
    assert run(second, batch(second)).shared.any()
    assert len(service.jobs) == earlier + 1
    before = second.ledger.circuits
    run(second, batch(second), seed=2)
    assert second.ledger.circuits - before == 4


@EVERY
@pytest.mark.parametrize("version", ["", "-v2"], ids=["version 1", "version 2"])
def test_the_jobs_that_a_released_checkpoint_paid_for_are_collected(service, tmp_path, version):
    name = f"{type(service).__name__.lower()}-in-flight{version}.json"
    sample = json.loads((SAMPLES / name).read_text())
    service.jobs = {name: Job(request, "", 0, "done") for name, request in sample["jobs"].items()}
    (tmp_path / "run").write_text(sample["checkpoint"], encoding="utf-8")
    estimator = fd.Estimator(
        write_profile(tmp_path, sample["profile"]), shots=3000, seed=1, budget=BUDGET
    )
    submissions = []
    fd.learn(
        PROBLEM, estimator, 0.2, steps=2, checkpoint=tmp_path / "run",
        callback=lambda step: submissions.append(service.submissions),
    )  # fmt: skip
    assert submissions == [0, 1]
