"""What a product formula does to a few qubits, in closed form. For simulators."""

import numpy as np

from fdml_pl.circuits.evolutions.pauli_algebra import sentence
from fdml_pl.circuits.evolutions.powers import power_minus_one
from fdml_pl.circuits.evolutions.product_formula import Stages
from fdml_pl.circuits.probe import Probe
from fdml_pl.operators import Array
from fdml_pl.operators.base import PauliTerms


def products(layers: list[PauliTerms], stages: Stages, dim: int, times: Array, steps: int) -> Array:
    """The formula's unitary for each of ``times``, in ``steps`` steps."""
    identity = np.eye(dim)
    change = np.zeros((len(times), dim, dim), dtype=complex)  # one step, less the identity
    for layer, share in stages:
        for (flips, signs), weight in sentence(layers[layer]).items():
            sources = np.arange(dim) ^ flips
            phases = weight / abs(weight) * (-1.0) ** np.bitwise_count(sources & signs)
            angles = times[:, None, None] * abs(weight) * share / steps
            step = identity + change
            change -= 2 * np.sin(angles / 2) ** 2 * step
            change -= 1j * np.sin(angles) * phases[:, None] * step[:, sources]
    return identity + power_minus_one(change, steps)


def effect(probe: Probe, unitaries: Array) -> Array:
    """The operator that a probe measures, given one coupling's unitary at each position."""
    branches = probe.start[:, None, None] * unitaries
    for turn in probe.turns:
        branches = unitaries @ np.tensordot(turn, branches, axes=1)
    passed = np.tensordot(probe.effect, branches, axes=1)
    return np.tensordot(branches.conj(), passed, axes=([0, 1], [0, 1]))
