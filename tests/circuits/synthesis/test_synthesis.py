"""Unitaries, multiplexers and state preparation, lowered to basic gates."""

import numpy as np
import pennylane as qp
import pytest
import scipy.linalg

from fdml_pl.circuits.synthesis.preparation import Preparation, Prepare, simulated_density
from fdml_pl.circuits.synthesis.unitary import CheckedUnitary
from fdml_pl.operators import as_state
from fdml_pl.operators.circuits.rotations import load_amplitudes, load_angles
from tests.circuits.harness import distance, execute, graph_decompositions, ising, lowered, unitary
from tests.helpers import random_hermitian, random_state

UNITARIES = {
    "tiny turn": scipy.linalg.expm(1e-8j * random_hermitian(np.random.default_rng(0), 2)),
    "tiny swap": scipy.linalg.expm(-1e-3j * qp.matrix(qp.SWAP([0, 1]))),
    "near identity": scipy.linalg.expm(1e-5j * random_hermitian(np.random.default_rng(0), 8)),
    "symmetric": np.linalg.eigh(qp.matrix(ising(3)))[1],
    "permutation": np.eye(8)[[3, 0, 7, 1, 2, 6, 5, 4]],
}


@pytest.mark.parametrize("graph", [False, True])
@pytest.mark.parametrize("name", UNITARIES)
def test_a_unitary_and_its_adjoint_keep_their_small_rotations(name, graph):
    matrix = UNITARIES[name]
    wires = range(len(matrix).bit_length() - 1)
    gate = CheckedUnitary(matrix, wires)
    with graph_decompositions(graph):
        forward, backward = lowered([gate]), lowered([qp.adjoint(gate)])
    assert distance(unitary(forward, wires), matrix) < 1e-11
    assert distance(unitary(backward, wires), matrix.conj().T) < 1e-11


@pytest.mark.parametrize("controls", range(4))
def test_angles_are_loaded_with_one_cnot_fewer_than_there_are_angles(controls):
    angles = np.random.default_rng(controls).uniform(-4, 4, 2**controls)
    gates = load_angles(angles, range(controls), controls)
    expected = scipy.linalg.block_diag(*([[np.cos(a / 2)], [np.sin(a / 2)]] for a in angles))
    assert distance(unitary(gates, range(controls + 1))[:, ::2], expected) < 1e-14
    assert sum(gate.name == "CNOT" for gate in gates) == 2**controls - 1


def test_amplitudes_keep_their_signs_and_small_values():
    amplitudes = np.array([1e-10, -0.6, 0, 0, -1e-12, 0, 0.8, 1e-9])
    assert (
        distance(unitary(load_amplitudes(amplitudes, range(3)), range(3))[:, 0], amplitudes) < 1e-15
    )


def test_a_mixed_qutrit_is_prepared_in_the_corner_of_two_qubits():
    matrix = random_state(np.random.default_rng(0), 3)
    block = Preparation(as_state(matrix, "rho"))
    result = execute(
        [Prepare(block, range(block.size))], qp.density_matrix([0, 1]), "default.qubit"
    )
    assert distance(result, np.pad(matrix, (0, 1))) < 1e-13
    assert distance(simulated_density(block.state), result) < 1e-13
