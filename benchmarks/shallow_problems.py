"""Sources and problems for the benchmarks of shallow measurements, drawn from a seed."""

from functools import partial

import numpy as np
import pennylane as qp

import fdml_pl as fd


def ghz(qubits, fault=None, place=0, size=0.0):
    """A GHZ source. A fault acts on the qubit ``place``, or on the CNOT that ends there."""
    qp.RY(np.pi / 2 + size * (fault == "angle"), 0)
    for wire in range(1, qubits):
        if (fault, place) != ("missing", wire):
            qp.CNOT([wire - 1, wire])
    qp.Identity(qubits - 1)
    if fault not in (None, "angle", "missing"):
        getattr(qp, fault)(size, place)


def ghz_sources(qubits, seed, channels=False):
    """The good source, and five faulty ones."""
    rng = np.random.default_rng([qubits, seed])
    if channels:
        kinds = ["PhaseFlip", "BitFlip", "AmplitudeDamping", "DepolarizingChannel", "PhaseDamping"]
        sizes = rng.uniform(0.3, 0.6, 5)
    else:
        kinds, sizes = ["angle", "missing", "RZ", "RX", "RY"], rng.uniform(0.7, 1.1, 5)
    faults = zip(kinds, rng.integers(1, qubits, 5).tolist(), sizes, strict=True)
    return partial(ghz, qubits), [partial(ghz, qubits, *fault) for fault in faults]


def layered(angles):
    """Layers of rotations, each followed by CNOTs along the line."""
    for layer in angles:
        for wire, (first, second) in enumerate(layer):
            qp.RY(first, wire)
            qp.RZ(second, wire)
        for wire in range(len(layer) - 1):
            qp.CNOT([wire, wire + 1])


def layered_pair(qubits, seed, layers=2):
    """Two such circuits, whose angles differ enough for a type II error near 0.4."""
    rng = np.random.default_rng([qubits, seed])
    angles = rng.uniform(0, 2 * np.pi, (layers, qubits, 2))
    changes = rng.normal(size=angles.shape)
    return partial(layered, angles), partial(
        layered, angles + 1.3 * changes / np.linalg.norm(changes)
    )


def mixed_pair(qubits, seed, rank=None):
    """Two random states of full rank, or of a low rank and near enough to be confused."""
    shape = 2, 2**qubits, rank or 2**qubits, 2
    first, second = np.random.default_rng([qubits, seed]).normal(size=shape) @ [1, 1j]
    factors = first, first + 0.7 * second if rank else second
    return [F @ F.conj().T / np.linalg.norm(F) ** 2 for F in factors]


def coherent_states(seed, dim=8):
    """Four coherent states a quarter turn apart, cut off at this dimension."""
    rng, levels = np.random.default_rng(seed), np.arange(dim)
    amplitude = rng.uniform(0.6, 1.2) * np.exp(2j * np.pi * rng.random())
    roots = np.sqrt(np.cumprod(np.maximum(levels, 1)))
    kets = [(amplitude * 1j**turn) ** levels / roots for turn in range(4)]
    return [ket / np.linalg.norm(ket) for ket in kets]


def ghz_test(qubits, seed, channels=False):
    good, faulty = ghz_sources(qubits, seed, channels)
    return fd.robust_test([good], faulty, 0.1)


def noisy_pair(qubits, seed):
    """Two layered circuits, with every qubit depolarised afterwards."""

    def noisy(circuit):
        circuit()
        for wire in range(qubits):
            qp.DepolarizingChannel(0.03, wire)

    return [partial(noisy, circuit) for circuit in layered_pair(qubits, seed)]
