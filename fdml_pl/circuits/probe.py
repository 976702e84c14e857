"""A control system that meets the data through exp(−i x̂⊗A/T), in units where T = 1."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.operators import Array
from fdml_pl.thermal.occupation import occupation

#: x̂ as Σ angle · Z⊗…⊗Z, each product given by the indices of its control qubits.
ZTerms = Sequence[tuple[float, tuple[int, ...]]]

_RUNGS_PER_OCTAVE = 4
_LOWEST_RUNG = 0.625


def rung(ratio: float) -> float:
    """‖A‖/T, rounded up to a ladder through 5, 10, 20, …, so that designs can be cached."""
    octaves = math.log2(max(ratio / _LOWEST_RUNG, 1.0))
    return _LOWEST_RUNG * 2 ** (math.ceil(_RUNGS_PER_OCTAVE * octaves - 1e-11) / _RUNGS_PER_OCTAVE)


def worst_error(response: Callable[[Array], Array], reach: float, bandwidth: float) -> float:
    """A bound on |response − f| over [−reach, reach], for frequencies up to ``bandwidth``."""
    reach *= 1 + 1e-10  # the slack that rung allows
    energies = np.linspace(-reach, reach, 2 * math.ceil(4 * reach * max(bandwidth, 2.0)) + 513)
    pieces = np.array_split(energies, 1 + len(energies) // 2048)
    errors = np.concatenate([response(piece) for piece in pieces]) - occupation(energies, 1.0)
    # Between samples a peak rises by at most an eighth of the second difference; allow twice that.
    return float(np.abs(errors).max() + np.abs(np.diff(errors, 2)).max() / 4 + 1e-13)


class Probe(ABC):
    """Start in ``start``; couple ``calls`` times, with ``turns`` in between; measure ``effect``."""

    #: The control qubits, the one that is read included.
    qubits: int
    #: The largest |eigenvalue|/T that the probe was designed for.
    reach: float
    #: The eigenvalues of x̂, and the first state in that basis.
    positions: Array
    start: Array
    terms: ZTerms
    turns: Sequence[Array] = ()

    @property
    @abstractmethod
    def effect(self) -> Array:
        """The operator of outcome M on the control, right after the last coupling."""

    @abstractmethod
    def build_stages(self, wires: Wires) -> list[list[Gate]]:
        """The control's own gates before, between and after the couplings."""

    def stages(self, wires: Wires) -> list[list[Gate]]:
        """:meth:`build_stages`, built once for each set of wires."""
        key = tuple(wires)
        if key not in self._stages:
            self._stages[key] = self.build_stages(key)
        return self._stages[key]

    @cached_property
    def _stages(self) -> dict[Wires, list[list[Gate]]]:
        return {}

    @property
    def calls(self) -> int:
        """The number of couplings."""
        return len(self.turns) + 1

    def response(self, energies: Array) -> Array:
        """The probability of outcome M for each eigenvalue of A/T, under exact coupling."""
        phases = np.exp(-1j * np.outer(self.positions, energies))
        states = self.start[:, None] * phases
        for turn in self.turns:
            states = (turn @ states) * phases
        return np.sum(states.conj() * (self.effect @ states), axis=0).real

    @cached_property
    def response_at_zero(self) -> float:
        """The probability of outcome M wherever A vanishes."""
        return float(self.response(np.zeros(1))[0])

    @cached_property
    def error(self) -> float:
        """A bound on the response's distance from the Fermi–Dirac function, within ``reach``."""
        return worst_error(self.response, self.reach, self.calls * float(np.ptp(self.positions)))

    def moment(self, order: int) -> float:
        """A bound on ‖x̂^order ψ‖ during any of the couplings."""
        sizes = np.abs(self.positions) ** order
        return float(sizes.max() if self.turns else np.linalg.norm(sizes * self.start))
