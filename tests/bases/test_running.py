"""A shallow measurement on devices, in QNodes, in QASM and in files."""

from functools import cache, partial
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.bases.linear import linear_problem
from fdml_pl.bases.starts import Line, shaken
from fdml_pl.circuits.shallow import Part, Rule
from tests.helpers import random_ket, random_state

RHO = random_state(np.random.default_rng(0), 4, 2)
KET = random_ket(np.random.default_rng(1), 4)


@cache
def drawn(outcomes, ancillas=0):
    """Three random settings on two qubits, so that no search is needed."""
    rng, line = np.random.default_rng(outcomes), Line(2, ancillas)
    parts = [
        Part(
            weight,
            shaken(line.grown(line.plain(), gates), 3.0, rng),
            Rule(rng.dirichlet(np.ones(outcomes), 2**line.size).T),
        )
        for gates, weight in enumerate([0.2, 0.5, 0.3])
    ]
    return linear_problem(fd.symmetric_test(RHO, KET)).measurement(parts)


def expected(test, state):
    state = np.outer(state, state.conj()) if state.ndim == 1 else state
    return np.array([np.trace(M @ state).real for M in test.povm()])


@pytest.mark.parametrize("device", ["lightning.qubit", "default.mixed", "fdml.spectral", "aer"])
def test_every_device_gives_the_povms_probabilities(device):
    estimator = fd.Estimator(device, shots=None)
    assert estimator.deploy(drawn(2), RHO).value == pytest.approx(expected(drawn(2), RHO)[0])
    assert estimator.outcomes(drawn(3, 1), KET).value == pytest.approx(expected(drawn(3, 1), KET))


def test_the_standard_error_is_the_spread_of_repeats():
    estimator = fd.Estimator("fdml.spectral", shots=500, seed=0)
    estimates = [estimator.outcomes(drawn(3), RHO) for _ in range(150)]
    spread = np.std([one.value for one in estimates], axis=0)
    assert np.mean([one.stderr for one in estimates], axis=0) == pytest.approx(spread, rel=0.2)


def test_many_outcomes_or_no_state_are_refused_by_deploy():
    with pytest.raises(fd.InputError, match="3 outcomes"):
        fd.Estimator().deploy(drawn(3), KET)
    with pytest.raises(fd.InputError, match="state is None"):
        fd.Estimator().deploy(drawn(2), None)
    with pytest.raises(fd.InputError, match="dimension"):
        fd.Estimator().deploy(drawn(2), [1, 0])


@pytest.mark.parametrize(("outcomes", "work"), [(2, 2), (3, 3), (2, 0), (3, 0)])
def test_deploy_leaves_the_outcome_on_the_control_wires(outcomes, work):
    test, controls = drawn(outcomes, outcomes - 2), ["c", "d"][: outcomes - 1]

    @qp.qnode(qp.device("default.qubit"))
    def circuit():
        qp.StatePrep(KET, ["x", "y"])
        fd.Deploy(test, ["x", "y"], controls, work_wires=range(work))
        return qp.probs(controls)

    assert circuit()[:outcomes] == pytest.approx(expected(test, KET), abs=1e-7)


@pytest.mark.parametrize("test", [drawn(2), drawn(3, 1), fd.solve(fd.symmetric_test(RHO, KET))])
def test_the_exported_measurement_alone_gives_the_same_numbers_in_qiskit(test):
    from qiskit import QuantumCircuit, qasm2
    from qiskit.quantum_info import Statevector

    export, counts = fd.Estimator("lightning.qubit").qasm(test), []
    for text in export:
        first = int(text.split("prepare the state on q[")[1][0])
        loaded = qasm2.loads(text)
        read = [
            loaded.find_bit(step.qubits[0]).index for step in loaded.get_instructions("measure")
        ]
        whole = QuantumCircuit(loaded.num_qubits)
        whole.prepare_state(KET, [first + 1, first])
        whole.compose(loaded.remove_final_measurements(inplace=False), inplace=True)
        counts.append({str(k): p for k, p in Statevector(whole).probabilities_dict(read).items()})
    wanted = expected(test, KET)
    assert export.value(counts) == pytest.approx(wanted if len(wanted) > 2 else wanted[0], abs=1e-7)


def test_an_exports_comments_hold_each_share_and_rule():
    for text, (weight, _, rule) in zip(
        fd.Estimator().qasm(drawn(3)), drawn(3).settings, strict=True
    ):
        assert float(text.split("share of the shots: ")[1].split()[0]) == pytest.approx(weight)
        table = dict(line[5:].split(": ") for line in text.splitlines() if line.startswith("//   "))
        for code in range(4):
            row = table.get(f"{code:02b}"[::-1], table["any other"])
            assert np.array(row.split(), float) == pytest.approx(rule[:, code])


def test_wires_are_matched_by_label_and_one_copy_is_repeated(tmp_path):
    def source(angle, order="ab"):
        for wire in order:
            qp.RY(angle * (wire == "a"), wire)
        qp.RX(0.3, "b")

    problem = fd.asymmetric_test(partial(source, 1.0), partial(source, 2.0), 0.1)
    copies = fd.asymmetric_test(partial(qp.RY, 1.0, "a"), partial(qp.RY, 2.0, "a"), 0.1, copies=2)
    for question, state in (
        (problem, partial(source, 2.0, "ba")),
        (copies, lambda: qp.RY(2.0, "a")),
    ):
        fd.save(test := fd.shallow(question, 0), tmp_path / "test.json")
        loaded = fd.load_result(tmp_path / "test.json")
        assert (loaded.value, loaded.wires, loaded.one_copy) == (
            test.value,
            test.wires,
            test.one_copy,
        )
        assert fd.Estimator(shots=None).deploy(loaded, state).value == pytest.approx(test.value)


def test_the_stored_sample_opens():
    test = fd.load_result(Path(__file__).parent / "samples" / "shallow-v3.json")
    assert expected(test, np.array([1, 0]))[0] == pytest.approx(1 - test.value, abs=1e-4)
