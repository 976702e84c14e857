"""How well k unit vectors, the columns of a matrix, explain the counts of overlap circuits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.optimize
from scipy.special import xlogy

from fdml_pl.operators import Array

#: The deviance by which vectors may fit worse than the best: 2.3 standard errors, squared.
ALLOWED_DEVIANCE = 2.3**2
_STARTS, _MOST_FITS = 8, 4
_FAR_DEVIANCE = 4 * ALLOWED_DEVIANCE
_EDGE = 1e-7  # an angle stays this far from 0 and from π/2


@dataclass(frozen=True, eq=False)
class OverlapCounts:
    """For each circuit, how often it read all zeros.

    Attributes:
        routes: a row (i, a, j) for each. It takes state i, gives state a a phase, and undoes j.
        phases: that phase, which is 0 for a plain overlap.
        shots: its shots.
        frequencies: the share of them that read all zeros.
        slacks: how far noise may have moved the angle arcsin √p of that probability.
    """

    routes: Array
    phases: Array
    shots: Array
    frequencies: Array
    slacks: Array

    def chances(self, vectors: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Each circuit's probability, and what gives the slope of any weighted sum of them."""
        gram, (start, middle, end) = vectors.conj().T @ vectors, self.routes.T
        there, back = self._turns * gram[middle, start], gram[end, middle]
        amplitudes = gram[end, start] + back * there

        def slope(weights: Array) -> Array:
            pulls, by_gram = 2 * weights * amplitudes.conj(), np.zeros_like(gram)
            np.add.at(by_gram, (end, start), pulls)
            np.add.at(by_gram, (end, middle), pulls * there)
            np.add.at(by_gram, (middle, start), pulls * self._turns * back)
            return vectors @ (by_gram.T + by_gram.conj())

        return np.abs(amplitudes) ** 2, slope

    def deviance(self, vectors: Array) -> tuple[float, Array]:
        """Twice the log-likelihood that is lost against a perfect fit, and its slope."""
        chances, slope = self.chances(vectors)
        angles, seen = _angles(chances), self.frequencies
        nearest = np.clip(self._seen_angles, angles - self.slacks, angles + self.slacks)
        sines, cosines = np.sin(nearest), np.cos(nearest)
        misfits = self._perfect - 2 * (seen * np.log(sines) + (1 - seen) * np.log(cosines))
        by_angle = 2 * (sines**2 - seen) / (sines * cosines) * (nearest != self._seen_angles)
        return 2 * self.shots @ misfits, slope(2 * self.shots * by_angle / np.sin(2 * angles))

    def information(self, vectors: Array) -> Array:
        """A row for each circuit, whose outer product is the Fisher information of one shot."""
        chances, slope = self.chances(vectors)
        rows = np.array([packed(slope(unit)) for unit in np.eye(len(chances))])
        rows = np.array([through_norms(packed(vectors), row, vectors.shape) for row in rows])
        return rows / np.sqrt(chances * (1 - chances) + 1 / self.shots)[:, None]

    def fits(self, shape: tuple[int, int]) -> list[Array]:
        """The likeliest vectors first, and then others, from other starts, that fit nearly as well.

        Where overlaps vanish, a phase may not show in the counts, and these differ in it.
        """
        rng, total = np.random.default_rng(0), self.shots.sum()

        def cost(point: Array) -> tuple[float, Array]:
            deviance, slope = self.deviance(unit_vectors(point, shape))
            return deviance / total, through_norms(point, packed(slope), shape) / total

        options = {"ftol": 1e-5 / total, "maxiter": 400}
        found = [
            scipy.optimize.minimize(cost, start, jac=True, method="SLSQP", options=options)
            for start in rng.normal(size=(_STARTS, 2 * np.prod(shape))) / np.sqrt(2 * shape[0])
        ]
        found.sort(key=lambda result: result.fun)
        near = [one for one in found if (one.fun - found[0].fun) * total < _FAR_DEVIANCE]
        fits: list[Array] = []
        for vectors in (unit_vectors(one.x, shape) for one in near):
            if not any(np.abs(_moments(vectors) - _moments(other)).max() < 0.01 for other in fits):
                fits.append(vectors)
        return fits[:_MOST_FITS]

    @cached_property
    def _turns(self) -> Array:
        return np.expm1(1j * self.phases)

    @cached_property
    def _seen_angles(self) -> Array:
        return _angles(self.frequencies)

    @cached_property
    def _perfect(self) -> Array:
        seen = self.frequencies
        return xlogy(seen, seen) + xlogy(1 - seen, 1 - seen)


def packed(vectors: Array) -> Array:
    """Complex entries as one row of real numbers."""
    return np.ascontiguousarray(vectors, dtype=complex).ravel().view(float)


def unit_vectors(point: Array, shape: tuple[int, ...]) -> Array:
    """What such a row holds, with its columns normalised."""
    vectors = _unpacked(point, shape)
    return vectors / np.linalg.norm(vectors, axis=0)


def through_norms(point: Array, slope: Array, shape: tuple[int, ...]) -> Array:
    """The slope in ``point`` of a function that has this slope in its unit vectors."""
    vectors, pulls = _unpacked(point, shape), _unpacked(slope, shape)
    squares = (np.abs(vectors) ** 2).sum(axis=0)
    along = (vectors.conj() * pulls).real.sum(axis=0) / squares
    return packed((pulls - along * vectors) / np.sqrt(squares))


def _unpacked(point: Array, shape: tuple[int, ...]) -> Array:
    return np.ascontiguousarray(point).view(complex).reshape(shape)


def _angles(chances: Array) -> Array:
    return np.clip(np.arcsin(np.sqrt(np.minimum(chances, 1.0))), _EDGE, np.pi / 2 - _EDGE)


def _moments(vectors: Array) -> Array:
    """Tr[ψ_a ψ_b ψ_c ψ_d] for all the projectors, which no choice of basis or phases changes."""
    gram = vectors.conj().T @ vectors
    return np.einsum("ab,bc,cd,da->abcd", gram, gram, gram, gram)
