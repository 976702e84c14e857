"""The thermal measurement with one ancilla, by quantum signal processing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
import scipy.optimize

from fdml_pl.circuits.probe import Probe
from fdml_pl.circuits.protocols.base import ProbeProtocol
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.circuits.unitary import CheckedUnitary
from fdml_pl.errors import InputError
from fdml_pl.operators import Array
from fdml_pl.operators.checks import whole_number
from fdml_pl.thermal.occupation import occupation

_MOST_CALLS = 1001
_MOST_MINIMAX_CALLS = 31  # short circuits are for hardware, where every call saved counts
_LEAST_HEADROOM = 1e-10  # of the response above 0, where its logarithm is taken


@dataclass(frozen=True)
class SignalProcessing(ProbeProtocol):
    """One ancilla, with ``calls`` uses of exp(−iθ Z⊗A) between rotations of the ancilla.

    The response is a trigonometric polynomial of degree ``calls``. It needs no state preparation
    and no Fourier transform, and works with every evolution. The rotations are computed by a
    spectral factorisation, with no search and no randomness.

    Args:
        calls: by default, the fewest that meet ``accuracy``. Only odd degrees help, so an even
            number is rounded down.
    """

    calls: int | None = None
    most_reach: ClassVar[float] = 640.0

    def __post_init__(self) -> None:
        if self.calls is not None:
            object.__setattr__(self, "calls", whole_number(self.calls, "calls"))
            if self.calls > _MOST_CALLS:
                raise InputError(f"calls can be at most {_MOST_CALLS}, not {self.calls}.")

    def probe(self, reach: float) -> Probe | None:
        return None if self.calls is None else _design(self.calls, reach)

    def sizes(self, reach: float, accuracy: float) -> Iterator[ProbeProtocol]:
        margin = max(math.log(0.1 / max(accuracy, _LEAST_HEADROOM)), 0.1)
        calls = 1 if reach <= 10 else int(0.9 * margin * (reach + margin) / math.pi**2)
        while (calls := min(calls | 1, _MOST_CALLS)) < _MOST_CALLS:
            yield SignalProcessing(calls)
            if _margin(calls, reach) > 5 - math.log(_LEAST_HEADROOM):
                return
            calls += max(2, calls // 16)
        yield SignalProcessing(_MOST_CALLS)


class _Ancilla(Probe):
    qubits = 1

    def __init__(self, rotations: list[Array], frequency: float, reach: float) -> None:
        self._rotations, self.reach = rotations, reach
        self.positions = np.array([frequency, -frequency]) / 2
        self.terms = [(frequency / 2, (0,))]
        self.start, self.turns = rotations[0][:, 0], rotations[1:-1]

    @property
    def effect(self) -> Array:
        return np.outer(self._rotations[-1][0].conj(), self._rotations[-1][0])

    def build_stages(self, wires: Wires) -> list[list[Gate]]:
        return [[CheckedUnitary(rotation, wires)] for rotation in self._rotations]


def _margin(calls: int, reach: float) -> float:
    """How far past ``reach`` the response wraps around, when that error equals truncation's."""
    return (math.sqrt(reach**2 + 4 * math.pi**2 * (calls + 2)) - reach) / 2


@lru_cache(maxsize=256)
def _design(calls: int, reach: float) -> _Ancilla:
    """Fit r(a) = 1/2 − Σ b_n sin(n·frequency·a), and find rotations that give it."""
    orders = np.arange(1, calls + 1)
    margin = _margin(calls, reach)
    if calls <= _MOST_MINIMAX_CALLS and margin < 12:  # beyond that, the LP runs out of digits
        search = scipy.optimize.minimize_scalar(
            lambda trial: _minimax(orders, math.pi / (reach + trial), reach)[1],
            bounds=(0.5 * margin, 2.5 * margin),
            options={"xatol": 0.05},
        )
        frequency = math.pi / (reach + search.x)
        weights, error = _minimax(orders, frequency, reach)
    else:
        frequency = math.pi / (reach + margin + 1)
        weights, error = _series(orders, frequency), math.exp(-margin)
    coefficients = _spectral_factor(orders, weights, max(error / 50, _LEAST_HEADROOM))
    return _Ancilla(_peel(coefficients), frequency, reach)


def _series(orders: Array, frequency: float) -> Array:
    """The Fourier series of the Fermi–Dirac function, continued with alternating sign."""
    decay = np.exp(-np.pi * orders * frequency)
    return 4 * frequency * decay / (1 - decay**2) * (orders % 2)


def _minimax(orders: Array, frequency: float, reach: float) -> tuple[Array, float]:
    """The weights with the least worst error, among those that keep r in [0, 1]."""
    energies = np.linspace(0, reach, 12 * len(orders) + 24)
    fitted = np.sin(np.outer(frequency * energies, orders))
    target = 0.5 - occupation(energies, 1.0)
    anywhere = np.sin(np.outer(np.linspace(0, np.pi, len(energies)), orders))
    slack = np.repeat([-1.0, -1.0, 0.0, 0.0], len(energies))
    result = scipy.optimize.linprog(
        np.append(np.zeros(len(orders)), 1.0),
        A_ub=np.column_stack([np.vstack([fitted, -fitted, anywhere, -anywhere]), slack]),
        b_ub=np.concatenate([target, -target, np.full(2 * len(energies), 0.5)]),
        bounds=(None, None),
    )
    return result.x[:-1], float(result.x[-1])


def _spectral_factor(orders: Array, weights: Array, headroom: float) -> Array:
    """The polynomial P with no root in the unit disc and |P(e^{iφ})|² = r(φ), by the cepstrum."""
    degree = int(orders[-1])
    # P's roots come within about √headroom/degree of the circle, and the grid must resolve that.
    points = 2 ** min(math.ceil(math.log2(16 * (degree + 1) / math.sqrt(headroom))), 21)
    spectrum = np.zeros(points // 2 + 1, dtype=complex)
    spectrum[orders] = weights / 2j
    wave = np.fft.irfft(spectrum, points, norm="forward")
    wave *= min(1.0, (0.5 - headroom) / np.abs(wave).max())
    cepstrum = np.fft.rfft(np.log(0.5 - wave), norm="forward")
    cepstrum[0] /= 2
    values = np.exp(np.fft.ifft(cepstrum, points, norm="forward"))
    return np.fft.fft(values, norm="forward")[: degree + 1]


def _peel(coefficients: Array) -> list[Array]:
    """Rotations R_0 … R_L with R_L D … D R_0 |0⟩ = (P(z), P̄(z)), where D = diag(1, z).

    P̄ has the conjugate coefficients, and 1 − r(φ) = r(−φ). Each rotation is read off the constant
    terms, which are the large ones when P has no root in the disc, and that keeps this stable.
    """
    pair = np.array([coefficients, coefficients.conj()])
    rotations = []
    while pair.size:
        upper, lower = pair[:, 0] / np.linalg.norm(pair[:, 0])
        rotations.append(np.array([[upper, -lower.conjugate()], [lower, upper.conjugate()]]))
        pair = rotations[-1].conj().T @ pair
        pair = np.array([pair[0, :-1], pair[1, 1:]])
    return rotations[::-1]
