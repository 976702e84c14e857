"""The one place where a circuit's state becomes numbers."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.internals.late import qp
from fdml_pl.memory import require_dense
from fdml_pl.operators.base import Array, State
from fdml_pl.operators.circuits.gates.basics import gate_matrix
from fdml_pl.operators.circuits.noise import KrausMap
from fdml_pl.operators.product import Product
from fdml_pl.operators.states import DensityMatrix

_MOST_VECTOR_WIRES = 24
_MOST_DENSITY_WIRES = 12
_MOST_MATRIX_WIRES = 4  # a wider gate is cheaper gate by gate


def simulate(state: State) -> Array:
    """Run a state's circuit, and return an F of 2^qubits rows with F F† equal to the state.

    It runs on a state vector, or on a density matrix where that is smaller. The matrix holds a
    hidden wire only between its first and its last gate, and needs none for a channel.
    """
    if isinstance(state, Product) and state.sample_only:
        _require_width(state.qubits, _MOST_VECTOR_WIRES)
        return reduce(np.kron, map(simulate, state.parts))
    wires = range(state.qubits + state.hidden)
    with qp.QueuingManager.stop_recording():
        if len(wires) > min(2 * state.qubits, _MOST_VECTOR_WIRES):
            steps = list(_small(getattr(state, "steps", None) or state.gates(wires)))
            finished = _finished(steps, state.qubits)
            width = _width(steps, finished, state.qubits)
            if width <= _MOST_DENSITY_WIRES and 2 * width < len(wires):
                require_dense(2**width, 4, "state")
                return DensityMatrix(_density(steps, finished, state.qubits)).factor()
        _require_width(len(wires), _MOST_VECTOR_WIRES)
        tape = qp.tape.QuantumScript(_for_vectors(state.gates(wires)), [qp.measurements.StateMP()])
        (vector,) = qp.execute([tape], qp.device("default.qubit", wires=wires, seed=0))
    return np.asarray(vector).reshape(2**state.qubits, -1)


def _require_width(wires: int, most: int) -> None:
    if wires > most:
        raise InputError(
            f"state: a circuit on {wires} wires is too large to simulate (the limit is {most}, or "
            f"{_MOST_DENSITY_WIRES} at a time with noise). Use learn on a device that holds it."
        )


def _small(steps: Iterable[Any]) -> Iterator[Any]:
    """The steps, with wide gates decomposed unless they are given by their matrices."""
    for step in steps:
        is_whole = (
            isinstance(step, KrausMap | qp.StatePrep) or len(step.wires) <= _MOST_MATRIX_WIRES
        )
        if not is_whole and step.has_decomposition and not _is_matrix(step):
            yield from _small(step.decomposition())
        elif len(step.wires):
            yield step


def _for_vectors(gates: Iterable[Any]) -> Iterator[Any]:
    """The gates, less those that ``default.qubit`` would apply as needlessly large matrices."""
    for gate in gates:
        is_free = isinstance(gate, qp.StatePrep | qp.GlobalPhase | qp.MultiControlledX)
        if is_free or len(gate.wires) <= 2 * _MOST_MATRIX_WIRES or not gate.has_matrix:
            yield gate
        elif gate.has_decomposition and not _is_matrix(gate):
            yield from _for_vectors(gate.decomposition())
        else:
            yield qp.QubitUnitary(gate_matrix(gate), gate.wires)


def _is_matrix(gate: Any) -> bool:
    """PennyLane's decomposition of such a gate is slow, and drops small rotations."""
    return isinstance(getattr(gate, "base", gate), qp.QubitUnitary)


def _finished(steps: Sequence[Any], qubits: int) -> list[list[int]]:
    """For each step, the hidden wires that it is the last to use."""
    last = {wire: k for k, step in enumerate(steps) for wire in step.wires if wire >= qubits}
    return [[wire for wire in step.wires if last.get(wire) == k] for k, step in enumerate(steps)]


def _width(steps: Sequence[Any], finished: list[list[int]], qubits: int) -> int:
    """The most wires that the density matrix holds at once."""
    live: set[int] = set()
    widest = qubits
    for step, done in zip(steps, finished, strict=True):
        live.update(step.wires)
        widest = max(widest, len(live) - len(done) * isinstance(step, qp.StatePrep))
        live.difference_update(done)
    return widest


def _density(steps: Sequence[Any], finished: list[list[int]], qubits: int) -> Array:
    density = _Density()
    for step, done in zip(steps, finished, strict=True):
        wires = list(step.wires)
        if isinstance(step, qp.StatePrep):
            kept = [wire for wire in wires if wire not in done]
            ket = step.data[0].reshape([2] * len(wires))
            factor = ket.transpose([wires.index(wire) for wire in kept + done])
            density.load(factor.reshape(2 ** len(kept), -1), kept)
        else:
            density.apply(
                step.kraus if isinstance(step, KrausMap) else gate_matrix(step)[None], wires
            )
            density.discard(done)
    return density.on(list(range(qubits))).reshape(2**qubits, 2**qubits)


class _Density:
    """A density matrix that gains and loses wires."""

    def __init__(self) -> None:
        self._matrix: Array = np.ones((1, 1), dtype=complex)
        self._wires: list[int] = []

    def load(self, factor: Array, wires: list[int]) -> None:
        self._matrix = np.kron(self._matrix, factor @ factor.conj().T)
        self._wires += wires

    def on(self, wires: list[int]) -> Array:
        """Bring these wires to the front, and return the axes (them, rest, them, rest)."""
        if new := [wire for wire in wires if wire not in self._wires]:
            self.load(np.eye(2 ** len(new), 1), new)
        order = wires + [wire for wire in self._wires if wire not in wires]
        axes, size = [self._wires.index(wire) for wire in order], len(order)
        tensor = self._matrix.reshape([2] * 2 * size).transpose(axes + [k + size for k in axes])
        self._matrix, self._wires = tensor.reshape(2**size, 2**size), order
        return self._matrix.reshape(2 ** len(wires), 2 ** (size - len(wires)), 2 ** len(wires), -1)

    def apply(self, kraus: Array, wires: list[int]) -> None:
        self.on(wires)
        shape, dim = self._matrix.shape, 2 ** len(wires)
        total = np.zeros(shape, dtype=complex)
        for one in kraus:
            left = (one @ self._matrix.reshape(dim, -1)).reshape(shape)
            total += (one @ left.conj().T.reshape(dim, -1)).reshape(shape)
        self._matrix = total

    def discard(self, wires: list[int]) -> None:
        if wires:
            self._matrix = np.einsum("iaib->ab", self.on(wires))
            self._wires = self._wires[len(wires) :]
