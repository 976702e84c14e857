"""Taking a state's counts in Pauli bases on a device."""

import itertools
from collections import Counter
from typing import Any

import numpy as np

from fdml_pl.backends.circuit import Circuit
from fdml_pl.circuits.shallow import ShortBasis
from fdml_pl.errors import InputError
from fdml_pl.estimation.deciding import raw_tallies
from fdml_pl.estimation.dispatcher import Dispatcher
from fdml_pl.operators import MeasuredState, as_state
from fdml_pl.operators.checks import sequence
from fdml_pl.operators.labels import labelled
from fdml_pl.operators.measured import tomography
from fdml_pl.operators.measured.counts import LETTERS, checked_basis

_TURNS = {
    "X": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "Y": np.array([[1, -1j], [1, 1j]]) / np.sqrt(2),
    "Z": np.eye(2),
}


def pauli_basis(letters: str, flips: int = 0) -> ShortBasis:
    """The basis that reads 0 for each eigenvalue +1, but for the bits that are set in ``flips``."""
    pairs = enumerate(zip(letters, f"{flips:0{len(letters)}b}", strict=True))
    steps = [(_TURNS[letter][:: 1 - 2 * int(bit)], (wire,)) for wire, (letter, bit) in pairs]
    return ShortBasis.of(len(letters), steps)


def measured_state(dispatcher: Dispatcher, given: Any, bases: Any) -> MeasuredState:
    """A state's raw counts in these bases, or in all, from one batch."""
    state = as_state(given, "state")
    labels, shots = _labels(bases, state.qubits), dispatcher.shots
    if shots is None or shots < len(labels):
        raise InputError(
            f"The estimator has shots={shots}, which the state's {len(labels)} bases must share. "
            "Give it more shots, or name fewer bases."
        )
    traces = dispatcher.traces([state])
    readouts = list(map(pauli_basis, labels))
    each = np.diff(np.linspace(0, shots, len(labels) + 1).round()).astype(int)

    def record() -> MeasuredState:
        # Each shot of a mixture draws its state, as a source would.
        drawn = dispatcher.rng.multinomial(each, traces.weights[0] / traces.weights.sum())
        circuits = [
            Circuit(readouts[row], (traces.states[column],), ShortBasis.scores, int(count))
            for (row, column), count in np.ndenumerate(drawn)
            if count
        ]
        tallies = raw_tallies(dispatcher, circuits)
        counts: dict[str, Counter[str]] = {label: Counter() for label in labels}
        for place, tally in zip(np.nonzero(drawn)[0], tallies, strict=True):
            strings = (f"{code:0{state.qubits}b}" for code in tally.codes.tolist())
            counts[labels[place]].update(dict(zip(strings, tally.counts.tolist(), strict=True)))
        return labelled(MeasuredState(counts), state.wires)

    return dispatcher.backend.resumable(record, dispatcher.rng)


def _labels(bases: Any, qubits: int) -> list[str]:
    if bases is None:
        if qubits > tomography.MOST_FITTED_QUBITS:
            raise InputError(
                f"state has {qubits} qubits, but all the Pauli bases are measured only on up to "
                f"{tomography.MOST_FITTED_QUBITS}. Name a few, as in bases=['Z' * {qubits}]."
            )
        return list(map("".join, itertools.product(LETTERS, repeat=qubits)))
    given = [bases] if isinstance(bases, str) else sequence(bases, "bases")
    labels = list(dict.fromkeys(checked_basis(label, "bases has the entry") for label in given))
    if wrong := [label for label in labels if len(label) != qubits]:
        raise InputError(f"bases has the entry {wrong[0]!r}, but state has {qubits} qubit(s).")
    return labels
