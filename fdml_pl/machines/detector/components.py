"""The principal components of some states, and a soft projector on them, within their span."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas
from scipy.optimize import brentq
from scipy.special import logit

from fdml_pl.errors import InputError
from fdml_pl.memory import require_memory
from fdml_pl.operators import Array, Operator
from fdml_pl.operators.base import significant
from fdml_pl.operators.states import FactoredState
from fdml_pl.problems.factors import as_one_state
from fdml_pl.thermal.occupation import divided_differences, occupation

_SLAB = 2048  # rows at a time, since one copy of all the states takes as long as their Gram matrix


def factors_of(states: Sequence[Operator]) -> list[Array]:
    """For each state an F with ρ = F F†. Circuits are simulated."""
    return [as_one_state(state).factor() for state in states]


def _side_by_side(factors: Sequence[Array]) -> Array:
    return np.concatenate([factor.T for factor in factors]).T


class Components(FactoredState):
    """The mean C of the states with these factors, diagonalised by the smaller Gram matrix.

    Attributes:
        weights: the eigenvalues that aren't 0, ascending.
        coordinates: each of the factors in the basis of the components.
    """

    def __init__(self, factors: Sequence[Array]) -> None:
        self.dim, count = len(factors[0]), len(factors)
        ends = np.cumsum([factor.shape[1] for factor in factors])
        require_memory(48 * int(ends[-1]) * self.dim, "states", "Use fewer states.")
        if ends[-1] > self.dim:
            columns = _side_by_side(factors)
            self.weights, vectors = _positive_part(columns @ columns.conj().T / count)
            self._factors, self._mixing = [vectors], np.diag(np.sqrt(self.weights))
            coordinates = vectors.conj().T @ columns
        else:
            square = blas.zherk if any(map(np.iscomplexobj, factors)) else blas.dsyrk
            slabs = ([F[row : row + _SLAB] for F in factors] for row in range(0, self.dim, _SLAB))
            gram: Any = sum(square(1 / count, _side_by_side(s), trans=2, lower=True) for s in slabs)
            self.weights, vectors = _positive_part(gram)
            # The components, each as long as the root of its weight, are the columns times mixing.
            self._factors, self._mixing = list(factors), vectors / np.sqrt(count)
            coordinates = np.sqrt(count * self.weights)[:, None] * vectors.conj().T
        self.coordinates = np.split(coordinates, ends[:-1], axis=1)

    def factor(self) -> Array:
        return self._least_factor

    @cached_property
    def _least_factor(self) -> Array:
        return _side_by_side(self._factors) @ self._mixing

    def identity(self) -> Iterator[Any]:
        yield from ("factor", self.factor())

    def default_temperature(self, retained: float) -> float:
        """Soft around the last component of a hard cut-off, with little weight outside the span."""
        falling = self.weights[::-1]
        last = falling[np.searchsorted(np.cumsum(falling[:-1]), retained)]
        return float(last / (abs(logit(retained)) + np.log(self.dim) + 2))

    def threshold(self, retained: float, temperature: float) -> float:
        """The λ at which Tr[CM] is ``retained``."""

        def excess(threshold: float) -> float:
            kept = self.weights @ occupation(threshold - self.weights, temperature)
            return float(kept / self.weights.sum() - retained)

        shift = temperature * logit(retained)
        low, high = -shift - temperature, 2 * self.weights[-1] - shift + temperature
        found = brentq(excess, low, high, xtol=1e-14 * temperature, maxiter=2000, disp=False)
        if abs(excess(found)) > 1e-6:
            raise InputError(
                f"temperature is {temperature:g}, at which round-off decides how much M keeps. "
                "Raise it, or leave it out."
            )
        return float(found)

    def trace(self, threshold: float, temperature: float) -> float:
        """Tr M."""
        outside = (self.dim - len(self.weights)) * occupation(threshold, temperature)
        return float(outside + occupation(threshold - self.weights, temperature).sum())

    def scores(self, factors: Sequence[Array], threshold: float, temperature: float) -> Array:
        """Tr[Mρ] for the states with these factors."""
        # (f(λ − c) − f(λ))/c is bounded, so the smallest components lose no digits.
        slopes = -divided_differences([threshold], temperature, threshold - self.weights)[0]
        gains = np.abs(_side_by_side(factors).conj().T @ self.factor()) ** 2 @ slopes
        owners = np.repeat(range(len(factors)), [factor.shape[1] for factor in factors])
        return np.clip(occupation(threshold, temperature) + np.bincount(owners, gains), 0, 1)


def _positive_part(gram: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(gram)
    is_kept = significant(values) & (values > 0)
    return values[is_kept], vectors[:, is_kept]
