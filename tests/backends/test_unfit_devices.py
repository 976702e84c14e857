"""Devices and caps that can't do what is asked of them say so."""

import pennylane as qp
import pytest

import fdml_pl as fd


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        ("default.qutrit", "qutrits"),
        (qp.device("default.qutrit.mixed"), "qutrits"),
        ("default.gaussian", "qumodes"),
    ],
)
def test_a_device_that_is_known_to_be_unfit_is_refused_with_the_cause(device, cause):
    estimator = fd.Estimator(device)
    with pytest.raises(fd.InputError, match=cause):
        estimator.probability(qp.X(0), 1.0, [1, 0])
    assert estimator.spent == 0


@pytest.mark.parametrize("device", ["lightning.qubit", "ibm-fez"])
def test_max_price_without_rates_warns(device):
    with pytest.warns(UserWarning, match="max_price caps nothing"):
        fd.Estimator(device, max_price=5)
