"""The Fermi–Dirac function as 1/2 − Σ b_n sin(n·frequency·a), within [0, 1] for every a."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.optimize
import scipy.special

from fdml_pl.operators import Array
from fdml_pl.thermal.occupation import occupation

# Short circuits are for hardware, where every call saved is worth a linear program.
_MOST_MINIMAX_DEGREE = 31
_MOST_SEARCHED_DEGREE = 15
# The series has to return to 0 past the last eigenvalue. At any degree that takes about 4 T.
_MARGIN, _MARGIN_RANGE = 4.0, (2.0, 6.0)


@dataclass(frozen=True, eq=False)
class SineSeries:
    """b_1 … b_degree, with the worst error that was seen on a grid."""

    weights: Array
    frequency: float
    error: float


def sampled(weights: Array, points: int) -> Array:
    """Σ b_n sin(nφ) at ``points`` even steps round the circle."""
    return np.fft.irfft(np.append(0.0, weights) / 2j, points, norm="forward")


@lru_cache(maxsize=1024)
def fit(degree: int, reach: float) -> SineSeries:
    """A series that is close to the best one for |a| ≤ reach, in units where T = 1."""
    closed_form = _windowed(degree, reach)
    if degree > _MOST_MINIMAX_DEGREE:
        return closed_form
    found = [closed_form]

    def error(margin: float) -> float:
        found.append(_minimax(closed_form, math.pi / (reach + margin), reach))
        return found[-1].error

    error(_MARGIN)
    if degree <= _MOST_SEARCHED_DEGREE:
        scipy.optimize.minimize_scalar(error, bounds=_MARGIN_RANGE, options={"xatol": 0.1})
    return min(found, key=lambda series: series.error)


def _measured(weights: Array, frequency: float, reach: float) -> SineSeries:
    points = 2 ** (128 * len(weights) + 1024).bit_length()
    wave = sampled(weights, points)
    scale = min(1.0, 0.5 / np.abs(wave).max())
    energies = np.arange(0, reach, 2 * np.pi / (points * frequency))
    errors = 0.5 - scale * wave[: len(energies)] - occupation(energies, 1.0)
    return SineSeries(scale * weights, frequency, float(np.abs(errors).max()))


def _windowed(degree: int, reach: float) -> SineSeries:
    """A square wave whose edge at 0 is logistic, and whose far edge is Kaiser's sharpest."""
    # The half period also keeps the next logistic edge's tail below the error of truncation.
    half_period = max(reach + 3.2, (reach + math.sqrt(reach**2 + 80 * (degree + 1))) / 4)
    frequency = math.pi / half_period
    return _measured(_two_edges(degree, frequency), frequency, reach)


def _two_edges(degree: int, frequency: float) -> Array:
    orders = np.arange(1, degree + 1)
    rates = np.pi * frequency * orders
    logistic = 2 * rates * np.exp(-rates) / -np.expm1(-2 * rates)
    cutoff = np.pi * frequency * (degree + 1)
    inside = np.sqrt(cutoff**2 - rates**2)
    kaiser = np.exp(inside - cutoff) * scipy.special.i0e(inside) / scipy.special.i0e(cutoff)
    return (logistic - (-1) ** orders * kaiser) / (np.pi * orders)


def _minimax(rough: SineSeries, frequency: float, reach: float) -> SineSeries:
    """The least worst error at this frequency, or ``rough`` if the linear program fails."""
    degree = len(rough.weights)
    energies = np.linspace(0, reach, 8 * degree + 24)
    target = 0.5 - occupation(energies, 1.0)
    gap = np.linspace(0, 1, 2 * degree + 32)
    ceiling = 0.5 - gap**2 / 100  # room for a peak between the points
    fitted, beyond = (
        np.sin(np.outer(phases, np.arange(1, degree + 1)))
        for phases in (frequency * energies, frequency * reach * (1 - gap) + np.pi * gap)
    )
    saturated = fitted[target > 0.5 - 2 * rough.error]
    rows = np.vstack([fitted, -fitted, saturated, beyond, -beyond])
    limits = np.concatenate([target, -target, np.full(len(saturated), 0.5), ceiling, ceiling])
    # The solver keeps seven digits, so it is asked for a correction, in units of the error.
    start, unit = _two_edges(degree, frequency), max(rough.error, 1e-7)
    result = scipy.optimize.linprog(
        np.append(np.zeros(degree), 1.0),
        A_ub=np.column_stack([rows, np.where(np.arange(len(rows)) < 2 * len(fitted), -1.0, 0.0)]),
        b_ub=(limits - rows @ start) / unit,
        bounds=(None, None),
        options={"presolve": False},
    )
    return _measured(start + unit * result.x[:-1], frequency, reach) if result.success else rough
