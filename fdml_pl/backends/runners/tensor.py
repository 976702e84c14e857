"""``default.tensor``, which takes no shots. They are drawn here from its matrix product state."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.backends.batch import Packing
from fdml_pl.backends.compile.program import GateProgram, unroll
from fdml_pl.backends.profiles.profile import Profile
from fdml_pl.backends.runners.plugin import PluginRunner, resampled
from fdml_pl.circuits.shallow.rule import codes_of
from fdml_pl.errors import InputError, require, warn
from fdml_pl.internals.tensor_network import site_tensors
from fdml_pl.operators import Array
from fdml_pl.operators.circuits.gates.basics import applied

_MOST_EXACT_OUTPUTS = 12
_NOTICED_LOSS = 1e-6
_NO_WEIGHT = 1e-20  # of a Schmidt vector, which is then dropped
_SHOTS_AT_ONCE = 20_000


class TensorRunner(PluginRunner):
    """For circuits of any width whose entanglement along the line of wires stays small."""

    packing: Packing = "mixed"

    def adapted(self, profile: Profile, device: Any) -> Profile:
        _require_mps(getattr(device, "method", "mps"))
        return super().adapted(profile, device)

    def open(self, width: int) -> Any:
        require("quimb", "tensor")
        _require_mps(self.profile.arguments.get("method", "mps"))
        return qp.device(self.profile.device, **{"cutoff": _NO_WEIGHT, **self.profile.arguments})

    def seed(self) -> int | None:
        return None

    def frequencies(self, programs: Sequence[GateProgram], seed: int) -> Sequence[Any]:
        seeds = np.random.SeedSequence(seed).generate_state(len(programs)).tolist()
        return list(map(self._read, programs, seeds))

    def _read(self, program: GateProgram, seed: int) -> Array:
        if not program.shots and len(program.outputs) > _MOST_EXACT_OUTPUTS:
            raise InputError(
                f"shots is None, but {len(program.outputs)} qubits have too many outcomes for "
                "default.tensor to list. Give a number of shots."
            )
        with qp.QueuingManager.stop_recording():
            # The device numbers its sites in the order in which wires appear.
            gates = [*map(qp.Identity, range(program.width)), *_merged_turns(unroll(program.nodes))]
            tape = (
                replace(program, nodes=tuple(gates))
                .tape(self.labels)
                .copy(measurements=[], shots=None)
            )
        sites, norm = _right_canonical(site_tensors(self.device(), tape))
        if abs(norm**2 - 1) > _NOTICED_LOSS:
            warn(
                f"default.tensor cut off {abs(1 - norm**2):.2g} of a state's weight, which is in "
                "no error bar. Raise its max_bond_dim, or lower its cutoff."
            )
        if len(program.outputs) <= _MOST_EXACT_OUTPUTS:
            return resampled([_marginal(sites, program.outputs)], [program], seed)[0]
        rng, shots = np.random.default_rng(seed), program.shots or 0
        sizes = np.diff([*range(0, shots, _SHOTS_AT_ONCE), shots])
        bits = np.vstack([_samples(sites, size, rng) for size in sizes])[:, program.outputs]
        if program.is_sampled:
            return bits
        return np.bincount(codes_of(bits), minlength=2 ** len(program.outputs)) / shots


def _require_mps(method: str) -> None:
    if method != "mps":
        raise InputError(f'device: default.tensor gives shots with method="mps", not {method!r}.')


def _right_canonical(sites: list[Array]) -> tuple[list[Array], float]:
    """The same state, normalised, in which later sites can be summed out. And its norm."""
    rest, isometries = np.ones((1, 1)), []
    for site in sites[::-1]:
        isometry, triangle = np.linalg.qr((site @ rest).reshape(len(site), -1).T)
        isometries.append(isometry.T.reshape(-1, 2, rest.shape[1]))
        rest = triangle.T
    return isometries[::-1], float(abs(rest[0, 0]))


def _samples(sites: list[Array], shots: int, rng: np.random.Generator) -> Array:
    """Rows of bits, each drawn given those before it."""
    left, columns, each = np.ones((shots, 1), dtype=complex), [], np.arange(shots)
    for site in sites:
        branches = (left @ site.reshape(len(site), -1)).reshape(shots, 2, -1)
        weights = (branches.real**2 + branches.imag**2).sum(axis=2)
        bits = (rng.random(shots) * weights.sum(axis=1) >= weights[:, 0]).astype(np.int8)
        left = branches[each, bits] / np.sqrt(weights[each, bits])[:, None]
        columns.append(bits)
    return np.column_stack(columns)


def _marginal(sites: list[Array], outputs: Sequence[int]) -> Array:
    """The distribution of these wires, with the first as the top bit."""
    left = np.ones((1, 1, 1), dtype=complex)  # a density matrix on the bond, for each reading
    for wire, site in enumerate(sites[: max(outputs) + 1]):
        branches = site.swapaxes(0, 1)
        left = branches.swapaxes(1, 2) @ left[:, None] @ branches.conj()
        left = left.reshape(-1, *left.shape[2:]) if wire in outputs else left.sum(axis=1)
    ascending = np.trace(left, axis1=1, axis2=2).real.reshape((2,) * len(outputs))
    return ascending.transpose([sorted(outputs).index(wire) for wire in outputs]).ravel()


def _merged_turns(gates: list[Any]) -> list[Any]:
    """Each wire's runs of one-qubit gates as one, since every gate takes the device long."""
    merged: list[Any] = []
    runs: dict[int, list[Any]] = {}

    def flush(wire: int) -> None:
        if run := runs.pop(wire, None):
            merged.append(qp.QubitUnitary(applied(run, [wire], np.eye(2, dtype=complex)), wire))

    for gate in gates:
        if len(gate.wires) == 1:
            runs.setdefault(gate.wires[0], []).append(gate)
        elif gate.name != "Barrier":
            list(map(flush, gate.wires))
            merged.append(gate)
    list(map(flush, list(runs)))
    return merged
