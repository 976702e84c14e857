"""A sequential test on the stand-ins of paid services."""

from dataclasses import replace

import numpy as np
import pytest

import fdml_pl as fd
from tests.backends.runners.paid import BUDGET, EVERY, only
from tests.backends.runners.test_unfinished import leave
from tests.decisions.test_deciding import two_settings

pytestmark = pytest.mark.filterwarnings("ignore:The test's probabilities leave out")


def slow_test():
    """A source in |0⟩ needs two batches, or more."""
    null, alternative = np.diag([0.52, 0.48]), np.diag([0.5, 0.5])
    test = fd.sequential_test([null], [alternative], 0.01, 0.01, measurement=np.diag([1, 0]))
    return replace(test, expected_copies=40.0)


@EVERY
def test_a_stopped_decision_pays_for_no_batch_twice_even_at_its_cap(service, shipped):
    test, first = slow_test(), fd.Estimator(shipped(), budget=BUDGET)
    whole = first.decide(test, [1, 0])
    assert whole.accept and (whole.jobs, whole.paid_copies, whole.price) == pytest.approx(
        service.charged()
    )
    again = fd.Estimator(shipped(), budget=whole.paid_copies)
    leave(service, again.decide, test, [1, 0], polls=whole.jobs - 1)
    verdict = again.decide(test, [1, 0])
    assert (verdict.accept, verdict.paid_copies) == (True, whole.paid_copies)
    assert len(service.jobs) == 2 * whole.jobs > 2


@only("Forte")
def test_a_device_with_a_job_for_each_circuit_runs_the_settings_in_blocks(service, shipped):
    with pytest.warns(fd.AccuracyWarning, match="steady within a batch"):
        verdict = fd.Estimator(shipped(), budget=BUDGET, seed=0).decide(
            two_settings(), np.eye(4)[1]
        )
    assert verdict.jobs < verdict.paid_copies / 2
