"""The paper's circuit, with the control mode in a truncated Fock space that qubits hold."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.special

from fdml_pl.circuits.evolutions.exact import eigensystem
from fdml_pl.circuits.probe import Probe, rung
from fdml_pl.circuits.protocols.base import Protocol
from fdml_pl.circuits.protocols.dilation import weak_readout
from fdml_pl.circuits.protocols.probe_protocol import ProbeProtocol
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.errors import InputError
from fdml_pl.operators import Array, as_operators, as_state, is_circuit, qubits_for
from fdml_pl.operators.base import padded
from fdml_pl.operators.checks import numeric_array, positive, whole_number
from fdml_pl.operators.circuits.rotations import load_amplitudes, walsh_weights

_MOST_LEVELS = 256


@dataclass(frozen=True)
class Qumode(ProbeProtocol):
    """The paper's circuit, on a continuous mode that is held in qubits.

    It prepares a mode whose momentum has a logistic distribution of width T1, applies
    exp(−i x̂⊗A/T2), and reads the momentum's sign. The temperature is T = T1·T2, and [x̂, p̂] = i.
    The mode takes log₂(cutoff) qubits. Cut off, the projector on p ≥ 0 is no longer a projector,
    so one more qubit, the first control wire, samples it.

    Args:
        cutoff: the number of Fock states. By default, the least power of two that meets
            ``accuracy``.
        t1: the width T1. By default, the one with the least error.

    Raises:
        InputError: if ``cutoff`` isn't from 2 to 256, or ``t1`` isn't positive.

    >>> import fdml_pl as fd, pennylane as qp
    >>> estimator = fd.Estimator("default.qubit", fd.Qumode(16), shots=None)
    >>> round(estimator.probability(qp.Z(0), 0.5, [0, 1]).value, 3)
    0.881
    """

    cutoff: int | None = None
    t1: float | None = field(default=None, kw_only=True)
    most_reach: ClassVar[float] = 320.0

    def __post_init__(self) -> None:
        if self.t1 is not None:
            object.__setattr__(self, "t1", positive(self.t1, "t1"))
        if self.cutoff is not None:
            object.__setattr__(self, "cutoff", whole_number(self.cutoff, "cutoff", least=2))
            if self.cutoff > _MOST_LEVELS:
                raise InputError(f"cutoff can be at most {_MOST_LEVELS}, not {self.cutoff}.")

    def on_control_qubits(self, qubits: int) -> Protocol:
        return self if self.cutoff else replace(self, cutoff=2 ** max(qubits - 1, 1))

    def probe(self, reach: float) -> Probe | None:
        return None if self.cutoff is None else _design(self.cutoff, self.t1, reach)

    def recorded(self, probe: Probe) -> Protocol:
        assert isinstance(probe, _Mode)
        return replace(self, t1=probe.t1)

    def sizes(self, reach: float, accuracy: float) -> Iterator[ProbeProtocol]:
        return (replace(self, cutoff=2**qubits) for qubits in range(1, _MOST_LEVELS.bit_length()))

    def momentum_distribution(self, A: Any, temperature: float, state: Any, momenta: Any) -> Array:
        """The density of the truncated mode's momentum, just before its sign is read.

        This is computed classically from A's spectrum, to look at; no circuit is run.

        Args:
            A: a Hermitian operator, in any form.
            temperature: T > 0.
            state: the state that is measured.
            momenta: the points at which to give the density.

        Returns:
            The density, in the shape of ``momenta``.

        Raises:
            InputError: if this qumode has no cutoff, or A's matrix isn't known.

        >>> import fdml_pl as fd, numpy as np, pennylane as qp
        >>> momenta = np.linspace(0, 8, 801)
        >>> density = fd.Qumode(32).momentum_distribution(qp.Z(0), 0.5, [0, 1], momenta)
        >>> np.trapezoid(density, momenta).round(3)
        np.float64(0.881)
        """
        if self.cutoff is None:
            raise InputError("cutoff: give Qumode a cutoff to see its momentum distribution.")
        placed = state if is_circuit(state) else as_state(state, "state")
        (operator, rho), _ = as_operators({"A": A, "state": placed})
        values, vectors = eigensystem(operator, "momentum_distribution")
        energies = values / positive(temperature, "temperature")
        mode = _design(self.cutoff, self.t1, rung(float(np.abs(energies).max())))
        weights = np.sum(vectors.conj() * (padded(rho.matrix(), vectors.shape) @ vectors), axis=0)
        points = numeric_array(momenta, "momenta").astype(float)
        return (mode.momentum_densities(energies, points.ravel()) @ weights.real).reshape(
            points.shape
        )


def _momentum_waves(levels: int, momenta: Array) -> Array:
    """⟨p|n⟩ = (−i)ⁿ times the n-th Hermite function, with a row for each momentum."""
    waves = [np.zeros_like(momenta), np.pi**-0.25 * np.exp(-(momenta**2) / 2)]
    for n in range(1, levels):
        waves.append(np.sqrt(2 / n) * momenta * waves[-1] - np.sqrt((n - 1) / n) * waves[-2])
    return np.transpose(waves[1:]) * np.array([1, -1j, -1, 1j])[np.arange(levels) % 4]


class _FockSpace:
    """The truncated position's eigenbasis, and a quadrature rule on the momenta p ≥ 0."""

    def __init__(self, levels: int) -> None:
        hops = np.sqrt(np.arange(1, levels) / 2)
        self.nodes, self.basis = scipy.linalg.eigh_tridiagonal(np.zeros(levels), hops)
        self.basis *= np.where(self.basis[-1] < 0, -1, 1) * (-1) ** np.arange(levels)
        points, weights = scipy.special.roots_legendre(3 * levels + 200)
        edge = np.sqrt(2 * levels) + 9  # every Hermite function has died out by here
        self.momenta, self.weights = (points + 1) * edge / 2, weights * edge / 2
        self.waves = _momentum_waves(levels, self.momenta)
        in_positions = self.waves @ self.basis
        self.half_line = (in_positions.conj().T * self.weights) @ in_positions


_fock_space = lru_cache(maxsize=16)(_FockSpace)


class _Mode(Probe):
    def __init__(self, levels: int, t1: float, reach: float) -> None:
        self._space = space = _fock_space(levels)
        self.t1, self.reach, self.qubits = t1, reach, 1 + qubits_for(levels)
        size = 2 ** (self.qubits - 1)
        decay = np.exp(-space.momenta / (2 * t1))
        # The wave function √(logistic density) is even, so only even Fock states take part.
        fock = (space.waves.conj().T @ (space.weights * decay / (1 + decay**2))).real
        self.start = padded(space.basis.T @ fock / np.linalg.norm(fock), (size,))
        self.positions = padded(t1 * space.nodes, (size,))
        self.terms = [
            (float(angle), tuple(j for j in range(1, self.qubits) if mask & (size >> j)))
            for mask, angle in enumerate(walsh_weights(self.positions))
            if mask and abs(angle) > 1e-14
        ]

    @property
    def effect(self) -> Array:
        return padded(self._space.half_line, (len(self.start), len(self.start)))

    def build_stages(self, wires: Wires) -> list[list[Gate]]:
        readout = weak_readout(*np.linalg.eigh(self.effect), wires[1:], wires[0])
        return [load_amplitudes(self.start, wires[1:]), readout]

    def momentum_densities(self, energies: Array, momenta: Array) -> Array:
        """The momentum density after the coupling, with a column for each eigenvalue of A/T."""
        levels = len(self._space.nodes)
        shifted = self.start[:, None] * np.exp(-1j * np.outer(self.positions, energies))
        return np.abs(_momentum_waves(levels, momenta) @ self._space.basis @ shifted[:levels]) ** 2


@lru_cache(maxsize=128)
def _design(levels: int, t1: float | None, reach: float) -> _Mode:
    if t1 is not None:
        return _Mode(levels, t1, reach)
    # The shifted state must stay inside the momenta ±√(2·levels) that the Fock states cover.
    widest = min(np.sqrt(2 * levels) / reach, 0.8)
    energies = np.linspace(0, reach, 4 * levels)
    target = scipy.special.expit(-energies)

    def error(width: float) -> float:
        return float(np.abs(_Mode(levels, width, reach).response(energies) - target).max())

    widths = np.geomspace(widest / 4, widest, 10)
    best = min(widths, key=error)
    refined = scipy.optimize.minimize_scalar(
        error, bounds=(best / 1.17, best * 1.17), options={"xatol": best / 200}
    )
    return _Mode(levels, round(float(min(best, refined.x, key=error)), 4), reach)
