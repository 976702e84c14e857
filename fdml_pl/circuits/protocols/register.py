"""The paper's circuit, with the control mode's position held on a grid of qubits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np
import pennylane as qp
import scipy.fft
import scipy.linalg
import scipy.optimize
import scipy.signal

from fdml_pl.circuits.probe import Probe
from fdml_pl.circuits.protocols.base import Protocol
from fdml_pl.circuits.protocols.probe_protocol import ProbeProtocol
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.errors import InputError
from fdml_pl.operators import Array
from fdml_pl.operators.checks import whole_number
from fdml_pl.operators.circuits.rotations import load_amplitudes
from fdml_pl.thermal.occupation import occupation

_MOST_QUBITS = 12
_MOST_PLAIN_SINES = 2048
_MOST_FITTED_QUBITS = 8  # beyond this a fit takes seconds, and saves at most a qubit
_ROUND_OFF_MARGIN = 36.0  # f(36 T) is below double precision


@dataclass(frozen=True)
class Register(ProbeProtocol):
    """Prepare a register, couple its position to A, and read the sign of its momentum.

    The error falls exponentially in 2^qubits · T/‖A‖.

    The control's state is fitted deterministically, for values of ‖A‖/T that lie 19% apart, and
    each fit is cached. ``plots.response`` draws the response beside the ideal curve.

    Args:
        qubits: the size of the register. By default, the smallest that meets ``accuracy``.

    Raises:
        InputError: if ``qubits`` is not a whole number from 1 to 12.

    >>> import fdml_pl as fd, pennylane as qp
    >>> measure = fd.FermiDirac(qp.Z("data"), 0.2, "data", range(5), protocol=fd.Register())
    >>> measure.protocol, measure.bias < 1e-6
    (Register(qubits=5), True)
    """

    qubits: int | None = None
    most_reach: ClassVar[float] = 5120.0

    def __post_init__(self) -> None:
        if self.qubits is not None:
            object.__setattr__(self, "qubits", whole_number(self.qubits, "qubits"))
            if self.qubits > _MOST_QUBITS:
                raise InputError(
                    f"qubits: a register has at most {_MOST_QUBITS} control qubits, not "
                    f"{self.qubits}. Leave it as None to size it from accuracy."
                )

    def on_control_qubits(self, qubits: int) -> Protocol:
        return self if self.qubits else Register(qubits)

    def probe(self, reach: float) -> Probe | None:
        return None if self.qubits is None else _design(self.qubits, reach)

    def sizes(self, reach: float, accuracy: float) -> Iterator[ProbeProtocol]:
        # Even the best trigonometric polynomial of degree 2^m errs by about exp(−π² 2^m/period).
        margin = max(math.log(0.05 / accuracy), 0.1)
        period = reach + min(margin, reach + 2)
        least = int(math.log2(max(margin * period / math.pi**2, 2.0)))
        return map(Register, range(min(least, _MOST_QUBITS), _MOST_QUBITS + 1))


class _Grid(Probe):
    """Real, symmetric amplitudes on the positions (k − (N − 1)/2) · spacing."""

    def __init__(self, amplitudes: Array, spacing: float, reach: float) -> None:
        size = len(amplitudes)
        self.qubits, self.reach = size.bit_length() - 1, reach
        self.start = amplitudes / np.linalg.norm(amplitudes)
        self.spacing = spacing
        self.positions = (np.arange(size) - (size - 1) / 2) * spacing
        self.terms = [(-spacing * size / 2 ** (j + 2), (j,)) for j in range(self.qubits)]
        self.lags = np.arange(1, size, 2)
        self._frequencies = self.lags * spacing
        self.kernel = 1 / (size * np.sin(np.pi * self.lags / size))
        correlation = scipy.signal.correlate(self.start, self.start)[size - 1 + self.lags]
        self.sine_weights = 2 * self.kernel * correlation

    def response(self, energies: Array) -> Array:
        if len(energies) * len(self.lags) <= _MOST_PLAIN_SINES:
            return 0.5 - np.sin(energies[:, None] * self._frequencies).dot(self.sine_weights)
        # Splitting each lag in two takes √N exponentials an energy, in place of N sines.
        weights = self.sine_weights.reshape(2 ** ((self.qubits - 1) // 2), -1)
        width, phases = weights.shape[1], 1j * self.spacing * np.asarray(energies)[:, None]
        coarse, fine = np.exp(phases * self.lags[::width]), np.exp(phases * 2 * np.arange(width))
        return 0.5 - np.sum((coarse @ weights) * fine, axis=1).imag

    @cached_property
    def effect(self) -> Array:
        column = np.zeros(len(self.start), dtype=complex)
        column[0], column[self.lags] = 0.5, 1j * self.kernel
        return scipy.linalg.toeplitz(column)

    def build_stages(self, wires: Wires) -> list[list[Gate]]:
        top, *rest = wires
        # Preparing one half and mirroring it takes half the gates.
        prepare = load_amplitudes(self.start[: len(self.start) // 2], rest)
        mirror = [qp.Hadamard(top), *(qp.CNOT([top, wire]) for wire in rest)]
        # Half a step in momentum, so that no grid point has p = 0.
        shift = [qp.RZ(-np.pi / 2 ** (j + 1), wire) for j, wire in enumerate(wires)]
        return [[*prepare, *mirror], [*shift, qp.adjoint(qp.QFT(wires))]]


@lru_cache(maxsize=256)
def _design(qubits: int, reach: float) -> _Grid:
    size = 2**qubits
    # The response has period 2π/spacing, so an eigenvalue past π/spacing would wrap around. This
    # margin balances that error, exp(−margin), against the error of a short grid.
    margin = (math.sqrt(reach**2 + 2 * math.pi**2 * size) - reach) / 2
    binned = _binned(size, math.pi / (reach + margin), reach)
    if qubits > _MOST_FITTED_QUBITS or margin > _ROUND_OFF_MARGIN - 6:
        return binned
    start = _binned(size, math.pi / (reach + 1.25 * margin), reach)
    return min(binned, _fitted(start), key=lambda grid: grid.error)


def _binned(size: int, spacing: float, reach: float) -> _Grid:
    """Give each momentum bin the logistic mass that it covers.

    Sampling the paper's wave function instead is a midpoint rule, and converges only slowly.
    """
    edges = np.arange(size // 2 + 1) * 2 * np.pi / (size * spacing)
    magnitudes = np.sqrt(-np.diff(occupation(edges, 1.0)))
    half = scipy.fft.dct(magnitudes, type=4)
    return _Grid(np.concatenate([half[::-1], half]), spacing, reach)


def _fitted(start: _Grid) -> _Grid:
    """Adjust the amplitudes and the spacing by least squares on the response."""
    size, reach, lags = len(start.start), start.reach, start.lags
    energies = np.linspace(0, reach, 2 * size + 16)
    target = occupation(energies, 1.0)

    def grid(parameters: Array) -> _Grid:
        half, spacing = parameters[:-1], start.spacing * np.exp(parameters[-1])
        return _Grid(np.concatenate([half, half[::-1]]), spacing, reach)

    def jacobian(parameters: Array) -> Array:
        current = grid(parameters)
        phases = np.outer(energies, lags * current.spacing)
        shifted = np.pad(current.start, size)
        places = size + np.arange(size // 2)
        neighbours = shifted[places + lags[:, None]] + shifted[places - lags[:, None]]
        weights = 4 * current.kernel[:, None] * neighbours
        weights -= 4 * np.outer(current.sine_weights, current.start[: size // 2])  # normalisation
        weights /= np.sqrt(2) * np.linalg.norm(parameters[:-1])
        by_spacing = (phases * np.cos(phases)) @ current.sine_weights
        return -np.column_stack([np.sin(phases) @ weights, by_spacing])

    fit = scipy.optimize.least_squares(
        lambda parameters: grid(parameters).response(energies) - target,
        np.append(start.start[: size // 2], 0.0),
        jacobian,
        bounds=([-np.inf] * (size // 2) + [-1.0], [np.inf] * (size // 2) + [1.0]),
        ftol=1e-3,
        xtol=None,
        gtol=None,
        max_nfev=40,
    )
    return grid(fit.x)
