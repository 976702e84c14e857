"""Deploying a circuit that noise will swamp warns, before anything is sent."""

import pennylane as qp
import pytest

import fdml_pl as fd

ZEROS = [[1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]


def source(gates):
    def prepare():
        for _ in range(gates):
            qp.RY(0.3, 0)
            qp.CNOT([0, 1])

    return prepare


def with_noise():
    model = qp.NoiseModel({qp.noise.op_eq(qp.CNOT): qp.noise.partial_wires(qp.BitFlip, 0.01)})
    return qp.add_noise(qp.device("default.mixed"), model)


@pytest.mark.parametrize(
    ("device", "bearable", "swamped", "reason"),
    [
        (lambda: "ibm-fez", 110, 400, r"own error rates, a gate fails in \d\d%"),
        (lambda: "ibm-fake", 10, 95, "own error rates"),
        (with_noise, 3, 101, "bear about 100"),
    ],
)
def test_a_long_circuit_warns_first_and_names_the_remedy(device, bearable, swamped, reason):
    estimator = fd.Estimator(device(), "eigenbasis", shots=10, seed=0, mitigate=False)
    for method in estimator.deploy, estimator.outcomes:
        with pytest.raises(fd.AccuracyWarning, match=f"{swamped} two-qubit.*{reason}.*max_gates"):
            method(ZEROS, source(swamped))  # the tests turn warnings into errors
    assert estimator.spent == 0
    assert estimator.deploy(ZEROS, source(bearable)).shots == 10


@pytest.mark.parametrize(
    "device", ["lightning.qubit", "fdml.spectral", qp.device("default.mixed", readout_prob=0.1)]
)
def test_gates_without_noise_never_warn(device):
    assert fd.Estimator(device, shots=10).deploy(ZEROS, source(150)).shots == 10


def test_a_paid_device_is_not_opened_for_circuits_that_will_be_refused():
    with pytest.raises(fd.BudgetExhausted):
        fd.Estimator("ibm", budget=1).deploy(ZEROS, source(1))
