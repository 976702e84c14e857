"""How a mode's occupation follows its energy: the function that rounds off the dual's kinks."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.thermal.occupation import divided_differences, occupation


@dataclass(frozen=True)
class Smoothing(ABC):
    """An entropy at a temperature. Particles and holes are alike: n(−λ) = 1 − n(λ)."""

    temperature: float
    #: A mode this many T from the Fermi level is full or empty to round-off.
    frozen: ClassVar[float]

    @abstractmethod
    def excitation(self, sizes: Array) -> Array:
        """The n that minimises λn − T·entropy(n), for λ ≥ 0."""

    @abstractmethod
    def free_energy(self, heat: float, excited: Array) -> float:
        """The sum of those minima, given Σ λn and the n."""

    def occupation(self, energies: Array) -> Array:
        """n(λ) for energies of either sign."""
        return np.abs((energies < 0) - self.excitation(np.abs(energies)))

    @abstractmethod
    def susceptibility(self, rows: Array, columns: Array) -> Array:
        """−(n(λ_a) − n(λ_b))/(λ_a − λ_b) for every pair of energies."""

    @abstractmethod
    def steepness(self, energies: Array) -> Array:
        """−n′(λ)."""

    def window(self, energies: Array) -> tuple[int, int]:
        """Where the ascending modes of some block stop being full, and where all are empty."""
        margin = self.frozen * self.temperature
        highest = lowest = energies[0]
        if len(energies) > 1:
            highest, lowest = energies.max(axis=0), energies.min(axis=0)
        full = highest.searchsorted(min(highest[-1], 0.0) - margin)
        return int(full), int(lowest.searchsorted(max(lowest[0], 0.0) + margin, side="right"))


class Fermions(Smoothing):
    """The paper's Fermi–Dirac entropy."""

    frozen = 45.0

    def excitation(self, sizes: Array) -> Array:
        return occupation(sizes, self.temperature)

    def free_energy(self, heat: float, excited: Array) -> float:
        return self.temperature * float(np.log1p(-excited).sum())

    def susceptibility(self, rows: Array, columns: Array) -> Array:
        return -divided_differences(rows, self.temperature, columns)

    def steepness(self, energies: Array) -> Array:
        excited = self.excitation(np.abs(energies))
        return excited * (1 - excited) / self.temperature


class Barrier(Smoothing):
    """The entropy ln n + ln(1 − n), under which an occupation fades as T/λ and never freezes.

    Newton's method then sees every mode, which a badly conditioned SDP can need.
    """

    frozen = math.inf

    def excitation(self, sizes: Array) -> Array:
        ratios = sizes / (2 * self.temperature)
        return 1 / (1 + ratios + np.hypot(1, ratios))

    def free_energy(self, heat: float, excited: Array) -> float:
        return heat - self.temperature * float(np.log(excited * (1 - excited)).sum())

    def susceptibility(self, rows: Array, columns: Array) -> Array:
        rows, columns = rows[..., :, None], columns[..., None, :]
        return self._susceptibility(rows, columns)

    def steepness(self, energies: Array) -> Array:
        return self._susceptibility(energies, energies)

    def _susceptibility(self, first: Array, second: Array) -> Array:
        particles = self.occupation(first) * self.occupation(second)
        holes = self.occupation(-first) * self.occupation(-second)
        return particles * holes / (self.temperature * (particles + holes))
