"""The thermal measurement with one ancilla, by quantum signal processing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from fdml_pl.circuits.probe import Probe
from fdml_pl.circuits.protocols import sine_series
from fdml_pl.circuits.protocols.probe_protocol import ProbeProtocol
from fdml_pl.circuits.synthesis.signal_rotations import (
    LEAST_HEADROOM,
    circle_points,
    signal_rotations,
    spectral_factor,
)
from fdml_pl.circuits.synthesis.unitary import CheckedUnitary
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.errors import InputError
from fdml_pl.operators import Array
from fdml_pl.operators.checks import whole_number

_MOST_CALLS = 1001


@dataclass(frozen=True)
class SignalProcessing(ProbeProtocol):
    """One ancilla, with ``calls`` uses of exp(−iθ Z⊗A) between rotations of the ancilla.

    The response is a trigonometric polynomial of degree ``calls``. It needs no state preparation
    and no Fourier transform, and works with every evolution. The rotations are computed by a
    spectral factorisation, with no randomness.

    The rotations are found for values of ‖A‖/T that lie 19% apart, and cached. The bias stops
    improving near 1e-10.

    Args:
        calls: by default, the fewest that meet ``accuracy``.

    Raises:
        InputError: if ``calls`` is not a whole number from 1 to 1001.

    >>> import fdml_pl as fd, pennylane as qp
    >>> fd.FermiDirac(qp.Z("data"), 0.2, "data", 0, protocol=fd.SignalProcessing()).protocol
    SignalProcessing(calls=5)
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
        # The rotations add a few per cent to the series' error, which a few more calls make up.
        least = _fewest_calls(reach, max(accuracy, LEAST_HEADROOM))
        return map(SignalProcessing, range(least, min(least + 3 + least // 50, _MOST_CALLS + 1)))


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


@lru_cache(maxsize=256)
def _design(calls: int, reach: float) -> _Ancilla:
    """Fit the response, and find rotations that give it."""
    series = sine_series.fit(calls, reach)
    wave = sine_series.sampled(series.weights, circle_points(calls))
    wave *= min(1.0, (0.5 - max(series.error / 50, LEAST_HEADROOM)) / np.abs(wave).max())
    factor = spectral_factor(0.5 - wave, calls)
    # The response has 1 − r(φ) = r(−φ), so the other outcome's factor is the conjugate.
    return _Ancilla(signal_rotations(factor, factor.conj()), series.frequency, reach)


def _fewest_calls(reach: float, accuracy: float) -> int:
    """The least degree whose series meets ``accuracy``, found by strides from an estimate."""

    def enough(calls: int) -> bool:
        return calls >= _MOST_CALLS or sine_series.fit(calls, reach).error <= accuracy

    estimate = math.log(0.1 / accuracy) * (reach + 2) / math.pi**2
    trial, stride = min(max(round(estimate), 1), _MOST_CALLS), 1
    low, high = 0, _MOST_CALLS
    while high - low > 1:
        if enough(trial):
            high, trial = trial, max(trial - stride, (low + trial) // 2)
        else:
            low, trial = trial, min(trial + stride, (trial + high + 1) // 2)
        stride *= 2
    return high
