"""States that are known by their counts."""

import itertools
import json
import re
from functools import reduce

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.operators import MeasuredState, as_states
from fdml_pl.operators.labels import labelled

TURNS = {"X": np.array([[1, 1], [1, -1]]) / 2**0.5, "Y": np.array([[1, -1j], [1, 1j]]) / 2**0.5}


def sampled(rho, shots, rng, bases=None):
    """Counts of ``shots`` in all, by Born's rule."""
    qubits = len(rho).bit_length() - 1
    bases, counts = bases or list(map("".join, itertools.product("XYZ", repeat=qubits))), {}
    for basis in bases:
        U = reduce(np.kron, [TURNS.get(letter, np.eye(2)) for letter in basis])
        chances = np.einsum("xi,xi->x", U @ rho, U.conj()).real.clip(0)
        drawn = rng.multinomial(shots // len(bases), chances / chances.sum())
        counts[basis] = {f"{x:0{qubits}b}": n for x, n in enumerate(drawn) if n}
    return counts


def random_state(qubits, rank, rng):
    factor = rng.normal(size=(2**qubits, rank, 2)) @ [1, 1j]
    return factor @ factor.conj().T / np.linalg.norm(factor) ** 2


@pytest.mark.parametrize(("qubits", "rank"), [(1, 2), (2, 1), (3, 2)])
def test_the_fit_nears_the_true_state(qubits, rank):
    rng = np.random.default_rng(0)
    rho = random_state(qubits, rank, rng)
    fitted = MeasuredState(sampled(rho, 10**7, rng)).matrix()
    assert np.abs(fitted - rho).max() < 2e-3
    assert np.linalg.eigvalsh(fitted).min() > -1e-12


def test_a_shadow_keeps_pennylanes_conventions_and_wires():
    @qp.set_shots(6000)
    @qp.qnode(qp.device("default.qubit", seed=0))
    def circuit():
        qp.RX(1.0, "a"), qp.RY(2.0, "b"), qp.CNOT(["a", "b"])
        return qp.classical_shadow(["a", "b"], seed=0)

    ket = qp.matrix(qp.CNOT([0, 1]) @ qp.RX(1.0, 0) @ qp.RY(2.0, 1), [0, 1])[:, 0]
    state = MeasuredState(qp.ClassicalShadow(*(pair := circuit()), wire_map=["a", "b"]))
    assert (ket.conj() @ state.matrix() @ ket).real > 0.98
    assert (state.wires, state.shots) == (("a", "b"), 6000)
    assert MeasuredState(pair).counts == state.counts


def test_qiskits_order_reverses_letters_and_bits():
    state = MeasuredState({"ZZX": {"0 01": 3, "0x6": 2, "000": 0}}, bit_order="qiskit")
    assert json.loads(json.dumps(state.counts)) == {"XZZ": {"011": 2, "100": 3}}


def test_counts_follow_their_wires():
    state = labelled(MeasuredState({"XZ": {"01": 5}}), ("a", "b"))
    both = fd.Problem(qp.Z("b") @ qp.Z("a"), at_least=[(state, 0.5)], wires=["b", "a"])
    assert both.Q[0].counts == {"ZX": {"10": 5}}


def test_a_wide_state_is_kept_but_not_fitted():
    state = MeasuredState({"Z" * 80: {"1" * 80: 7}})
    assert as_states({"a": state, "b": state})[0].counts == {"Z" * 80: {"1" * 80: 7}}
    with pytest.raises(fd.InputError, match="max_gates=0"):
        state.matrix()


@pytest.mark.parametrize(
    ("counts", "named"),
    [
        ({"XZ": {"00": -1}}, "counts['XZ']['00'] is -1"),
        ({"XZ": {"01": 0.5}}, "counts['XZ']['01'] is 0.5"),
        ({"XZ": {"01": float("nan")}}, "counts['XZ']['01'] is nan"),
        ({"XZ": {"1": 5}}, "counts['XZ']['1']: the key has 1 bit"),
        ({"XZ": {10: 5}}, "counts['XZ'][10]"),
        ({"XZ": {"0x1": 5}}, "zeros and ones"),
        ({"XZ": {"00": 5}, "X": {"0": 1}}, "counts['X']"),
        ({"XI": {"00": 5}}, "'XI'"),
        ({"00": 5}, "a basis is"),
        ({"Z": [1, 2]}, "must map"),
        ({"Z": {"0": 0}}, "no shots"),
        (([[0, 2]], [[0, 1]]), "bits[0, 1] is 2"),
        (np.eye(2), "must be a mapping"),
    ],
)
def test_a_bad_entry_is_named(counts, named):
    with pytest.raises(fd.InputError, match=re.escape(named)):
        MeasuredState(counts)


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed", "fdml.spectral"])
def test_no_device_prepares_a_measured_state(device):
    state, estimator = MeasuredState({"Z": {"0": 9, "1": 1}}), fd.Estimator(device, shots=None)
    problem, M = fd.asymmetric_test(state, [0.6, 0.8], 0.1), np.diag([1.0, 0.0])
    for attempt in (
        lambda: estimator.deploy(M, state),
        lambda: estimator.deploy(M, fd.Combination([0.5, 0.5], [state, [0, 1]])),
        lambda: estimator.probability(fd.Combination([1, -1], [state, [0, 1]]), 0.5, [1, 0]),
        lambda: fd.learn(problem, estimator, rounds=2),
        lambda: fd.learn(problem, estimator, max_gates=0),
        lambda: fd.learn(problem, estimator, 0.1),
    ):
        with pytest.raises(fd.InputError, match="counts and no circuit"):
            attempt()
    assert estimator.deploy(M, state.simulated()).value == pytest.approx(0.9, abs=1e-3)


@pytest.mark.parametrize(
    "work",
    [
        lambda states: fd.FermiDiracMachine([qp.Z(0)]).fit(states, [0, 1]),
        lambda states: fd.FermiDiracDetector().fit(states),
        fd.pretty_good_measurement,
        lambda states: fd.dual(fd.asymmetric_test(*states, 0.1), [1.0]),
    ],
)
def test_exact_work_says_that_it_uses_the_fit(work):
    states = [MeasuredState({"Z": {"0": 9, "1": ones}}) for ones in (1, 20)]
    with pytest.warns(fd.AccuracyWarning, match="fitted state"):
        work(states)
