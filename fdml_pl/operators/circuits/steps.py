"""A circuit as plain steps: gates that can be inverted, and as few channels as it allows."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np

from fdml_pl.internals.late import qp
from fdml_pl.operators.arrays import state_from_array
from fdml_pl.operators.base import Array
from fdml_pl.operators.circuits.deferral import Instruction
from fdml_pl.operators.circuits.gates.basics import in_double_precision, kraus_operators
from fdml_pl.operators.circuits.gates.expansion import IDLE
from fdml_pl.operators.circuits.noise import KrausMap


def plain_steps(
    instructions: list[Instruction], qubits: int, size: int, name: str
) -> tuple[list[Any], int]:
    """Gates and ``KrausMap`` with the same state on the first ``qubits`` wires, and their width.

    The only preparations left are ``StatePrep``s on wires that nothing has touched.
    """
    steps: list[Any] = []
    new_wires = count(size)
    for gate, parts in instructions:
        if isinstance(gate, qp.operation.Channel):
            steps.append(KrausMap.of(kraus_operators(parts[0]), gate.wires.labels))
        elif isinstance(gate, qp.QubitDensityMatrix):
            steps.append(_purified(parts[0], new_wires, name))
        else:
            steps += parts
    if any(isinstance(step, KrausMap) for step in steps):
        steps = _merged(_without_unseen_noise(steps, qubits))
    return steps, next(new_wires)


def noise_wires(steps: list[Any]) -> int:
    """The hidden wires that the channels take."""
    return sum(step.hidden for step in steps if isinstance(step, KrausMap))


def noise_wires_as_written(instructions: list[Instruction], qubits: int) -> int:
    """Those that they would take if templates stayed whole. Checkpoints hold this count."""
    if not any(isinstance(one.whole, qp.operation.Channel) for one in instructions):
        return 0
    steps: list[Any] = []
    for gate, parts in instructions:
        if isinstance(gate, qp.operation.Channel):
            steps.append(KrausMap.of(kraus_operators(parts[0]), gate.wires.labels))
        elif isinstance(gate, qp.StatePrep):
            steps += parts
        else:
            steps += _opened(in_double_precision(gate))
    return noise_wires(_merged(_without_unseen_noise(steps, qubits)))


def _opened(gate: Any) -> list[Any]:
    has_work_wires = isinstance(gate, qp.ops.Controlled) and gate.work_wires
    if has_work_wires or isinstance(gate, qp.operation.StatePrepBase):
        with suppress(ValueError, qp.exceptions.DecompositionUndefinedError):
            return [part for piece in gate.decomposition() for part in _opened(piece)]
    return [] if gate.name in IDLE else [gate]


def _purified(gate: Any, new_wires: Iterator[int], name: str) -> Any:
    state = state_from_array(gate.data[0], f"the QubitDensityMatrix in {name}")
    wires = [*gate.wires, *(next(new_wires) for _ in range(state.hidden))]
    return state.gates(wires)[0]


def _without_unseen_noise(steps: list[Any], qubits: int) -> list[Any]:
    """Drop channels on hidden wires that nothing links to the state any more."""
    seen, kept = set(range(qubits)), []
    for step in reversed(steps):
        if not seen.isdisjoint(step.wires):
            seen.update(step.wires)
        elif isinstance(step, KrausMap):
            continue
        kept.append(step)
    return kept[::-1]


def _merged(steps: list[Any]) -> list[Any]:
    """Join the channels in each run of steps on one wire, since together they have rank ≤ 4."""
    merged: list[Any] = []
    runs: dict[int, list[Any]] = defaultdict(list)
    entangled: set[int] = set()
    for step in steps:
        if len(step.wires) == 1 and (isinstance(step, KrausMap) or step.has_matrix):
            runs[step.wires[0]].append(step)
            continue
        for wire in step.wires:
            merged += _joined(runs.pop(wire, []), wire, wire not in entangled)
        entangled.update(step.wires)
        merged.append(step)
    for wire, run in runs.items():
        merged += _joined(run, wire, wire not in entangled)
    return merged


def _joined(run: list[Any], wire: int, is_fresh: bool) -> list[Any]:
    noisy = [k for k, step in enumerate(run) if isinstance(step, KrausMap)]
    if not noisy:
        return run
    start, stop = 0 if is_fresh else noisy[0], noisy[-1] + 1
    whole = KrausMap.of(np.eye(2)[None], (wire,))
    for step in run[start:stop]:
        kraus: Array = step.kraus if isinstance(step, KrausMap) else np.asarray(step.matrix())[None]
        whole = whole.then(kraus)
    whole = whole.from_zero() if is_fresh else whole
    if whole.hidden < sum(run[k].hidden for k in noisy):
        return [*run[:start], whole, *run[stop:]]
    return run
