"""A measurement of several copies repeats the state of one copy."""

from functools import partial, reduce
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd

SAMPLES = Path(__file__).parents[1] / "files" / "samples"
KET = np.array([np.cos(1), np.sin(1)])
PROBLEM = fd.asymmetric_test(partial(qp.RY, 2, 0), partial(qp.RY, 1, 0), 0.05, copies=3)
TEST = fd.solve(PROBLEM)
EXACT = fd.Estimator(shots=None)


def power(state, copies):
    return reduce(np.kron, [state] * copies)


@qp.qnode(qp.device("default.qubit"))
def qnode():
    qp.RY(2, "a")
    return qp.state()


FORMS = {
    "function": lambda: qp.RY(2, 0),
    "named wire": lambda: qp.RY(2, "a"),
    "function of wires": lambda wires: qp.RY(2, wires[0]),
    "qnode": qnode,
    "tape": qp.tape.QuantumScript([qp.RY(2, 0)]),
    "circuit state": fd.CircuitState(lambda: qp.RY(2, 0)),
    "ket": KET,
    "matrix": np.outer(KET, KET),
    "projector": qp.Projector(KET, [0]),
    "mixture": fd.Combination([0.5, 0.5], [lambda: qp.RY(2, 0), KET]),
    "all copies as a ket": power(KET, 3),
    "all copies as a function": lambda: [qp.RY(2, wire) for wire in range(3)],
}


@pytest.mark.parametrize("state", FORMS.values(), ids=FORMS)
def test_one_copy_is_repeated_in_any_form(state):
    assert EXACT.deploy(TEST, state).value == pytest.approx(0.95, abs=1e-6)


def test_every_method_repeats_it():
    one, three = FORMS["function"], FORMS["all copies as a function"]
    assert EXACT.outcomes(TEST, one).value == pytest.approx([0.95, 0.05], abs=1e-6)
    sampling = fd.Estimator()
    assert sampling.qasm(TEST, one) == sampling.qasm(TEST, three)
    assert sampling.cost(TEST, one) == sampling.cost(TEST, three)
    qp.assert_equal(*sampling.tapes(TEST, one), *sampling.tapes(TEST, three))
    A, ket = PROBLEM.hamiltonian([1.0]), power(KET, 3)
    found = fd.Estimator("fdml.spectral", shots=None).probability(A, 0.5, one)
    assert found.value == pytest.approx(ket @ fd.fermi_dirac(A, 0.5) @ ket, abs=1e-3)


def test_a_state_of_all_the_copies_is_not_repeated():
    ket = np.kron(KET, [1, 0, 0, 0])
    expected = pytest.approx(ket @ TEST.matrix() @ ket)
    assert EXACT.deploy(TEST, FORMS["function"], wires=range(3)).value == expected
    assert EXACT.deploy(TEST, fd.CircuitState(FORMS["function"], qubits=3)).value == expected
    with pytest.raises(fd.InputError, match="dimension 4"):
        EXACT.deploy(TEST, power(KET, 2))


def test_a_circuit_on_the_wires_of_a_later_copy_is_a_state_of_all_of_them():
    with pytest.warns(UserWarning, match="state of all 3 copies"):
        found = EXACT.deploy(TEST, lambda: qp.X(2))
    assert found.value == pytest.approx(TEST.matrix()[1, 1].real)
    assert EXACT.deploy(TEST, lambda: qp.RY(2, 2), wires=[2]).value == pytest.approx(0.95, abs=1e-6)


def test_a_problem_without_copies_leaves_other_wires_idle():
    test = fd.solve(fd.symmetric_test([0, 0, 1, 0], [0, 0, 0, 1]))
    assert EXACT.deploy(test, lambda: qp.X(0)).value == pytest.approx(1, abs=1e-6)


def test_many_outcomes_of_mixed_qutrits():
    states = [np.diag(np.roll([0.7, 0.2, 0.1], shift)) for shift in range(3)]
    solution = fd.solve(fd.discrimination(states, copies=2))
    expected = [np.trace(M @ power(states[1], 2)).real for M in solution.povm()]
    assert EXACT.outcomes(solution, states[1]).value == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("is_learned", [False, True])
def test_a_copy_is_matched_by_its_labels_also_after_saving(is_learned, tmp_path):
    problem = fd.symmetric_test(
        lambda: [qp.X("a"), qp.I("b")], lambda: [qp.I("a"), qp.X("b")], copies=2
    )
    spectral = fd.Estimator("fdml.spectral", shots=None)
    result = fd.learn(problem, spectral, 0.05) if is_learned else fd.solve(problem)
    fd.save(result, tmp_path / "test.json")
    for test in (result, fd.load_result(tmp_path / "test.json")):
        for state, accepted in [
            (lambda: [qp.I("b"), qp.X("a")], 1),
            (lambda: qp.X("b"), 0),
            (qp.Projector([1, 0], ["b", "a"]), 0),
        ]:
            assert spectral.deploy(test, state).value == pytest.approx(accepted, abs=2e-3)


@pytest.mark.parametrize(
    ("name", "ket", "copies"),
    [("copies-v1", KET, 4), ("span-v1", np.array([0.6, 0, 0.8]), 3), ("copies-v3", KET, 3)],
)
def test_stored_solutions_know_their_copies(name, ket, copies):
    solution, joint = fd.load_result(SAMPLES / f"{name}.json"), power(ket, copies)
    found = fd.Estimator("fdml.spectral", shots=None).deploy(solution, ket)
    assert found.value == pytest.approx((joint @ solution.matrix() @ joint).real)
