"""A known measurement, exactly, with one ancilla."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fdml_pl.circuits.evolutions.exact import eigensystem
from fdml_pl.circuits.protocols.base import NEGLIGIBLE, Measurement, Protocol, Request
from fdml_pl.circuits.synthesis.low_rank.levels import FewLevels, commonest
from fdml_pl.circuits.synthesis.unitary import CheckedUnitary
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.errors import InputError
from fdml_pl.operators import Array, Operator
from fdml_pl.operators.circuits.rotations import load_angles
from fdml_pl.thermal.measurement import with_eigenvalues
from fdml_pl.thermal.occupation import occupation

_ROUND_OFF = 1e-13


@dataclass(frozen=True)
class Dilation(Protocol):
    """Diagonalise A classically, and rotate one ancilla by each eigenvalue's occupation.

    It is exact at any temperature and the shallowest template for a few qubits, but it needs A's
    matrix and offers no quantum speed-up. It leaves the data wires in A's eigenbasis. On n qubits
    it takes about 4ⁿ/2 CNOTs, or r·2ⁿ where A has a low rank r.

    Raises:
        InputError: when it is run, if A's matrix isn't known or is too large.

    >>> import fdml_pl as fd, pennylane as qp
    >>> estimator = fd.Estimator("default.qubit", fd.Dilation(), shots=None)
    >>> round(estimator.probability(qp.Z(0), 1e-6, [0.6, 0.8]).value, 4)
    0.64
    """

    def plan(self, request: Request) -> Measurement:
        return _Dilated(thermal_spectrum(request, "Dilation()"), is_known=False)


class Spectrum(NamedTuple):
    """M's eigenvalues and eigenvectors, a bound on their error, and the remedy if that is large."""

    probabilities: Array
    vectors: Array
    error: float
    remedy: str = ""


def thermal_spectrum(request: Request, user: str) -> Spectrum:
    """That of the thermal measurement. ``user`` names the protocol in a refusal."""
    values, vectors = eigensystem(request.A, user)
    temperature = request.temperature
    # Near T = 0 the round-off in an eigenvalue near 0 decides its occupation.
    blur = 4 * np.sqrt(len(values)) * np.finfo(float).eps * np.abs(values).max()
    spread = occupation(values - blur, temperature) - occupation(values + blur, temperature)
    error, remedy = float(spread.max()), ""
    if error + _ROUND_OFF > request.accuracy:
        remedy = "a temperature above round-off, or Deploy with the matrix M"
    return Spectrum(occupation(values, temperature), vectors, error, remedy)


def dilate(M: Operator, negligible: float = NEGLIGIBLE) -> Measurement:
    """The circuit for any operator 0 ≤ M ≤ I."""
    return _Dilated(known_spectrum(M, negligible), is_known=True)


def known_spectrum(M: Operator, negligible: float) -> Spectrum:
    """That of any operator 0 ≤ M ≤ I, with the eigenvalues near its commonest one made equal."""
    values, vectors = eigensystem(M, "Deploy")
    excess = max(-values.min(), values.max() - 1, 0.0)
    if excess > 1e-6:
        raise InputError(
            f"measurement must lie between 0 and I, but its eigenvalues run from "
            f"{values.min():.6g} to {values.max():.6g}. Pass a solution, or the operator of one "
            "outcome."
        )
    own = np.clip(values[: M.dim], 0, 1)
    level, is_common = commonest(own, negligible)
    rounded = np.full(len(values), level)  # no state has levels that only pad the dimension
    rounded[: M.dim] = np.where(is_common, level, own)
    return Spectrum(rounded, vectors, float(np.abs(rounded - values)[: M.dim].max()))


def weak_readout(
    probabilities: Array, vectors: Array, system: Wires, ancilla: Hashable
) -> list[Gate]:
    """Leave the ancilla in |0⟩ with the given probability for each column of ``vectors``."""
    turn = load_angles(_angles(probabilities), system, ancilla)
    return [CheckedUnitary(vectors.conj().T, system), *turn]


def _angles(probabilities: Array) -> Array:
    return 2 * np.arccos(np.sqrt(np.clip(probabilities, 0, 1)))


class _Dilated(Measurement):
    protocol = Dilation()
    has_closed_form = True

    def __init__(self, spectrum: Spectrum, is_known: bool) -> None:
        super().__init__(1, len(spectrum.probabilities).bit_length() - 1)
        self._probabilities, self._vectors = spectrum.probabilities, spectrum.vectors
        self.remedy, self._is_known = spectrum.remedy, is_known
        blur = 0.0 if is_known else spectrum.error
        self._levels = FewLevels.of(self._probabilities, self._vectors, blur, fits=False)
        self.bias = spectrum.error + _ROUND_OFF + (self._levels.error if self._levels else 0.0)

    def gates(self, wires: Wires) -> list[Gate]:
        if (levels := self._levels) is None:
            return self._by_matrix(wires)
        return [*levels.gates(wires[1:]), *levels.load(_angles(levels.values), wires[1:], wires[0])]

    def simulator_gates(self, wires: Wires) -> list[Gate]:
        return self.gates(wires) if self._is_known else self._by_matrix(wires)

    def _by_matrix(self, wires: Wires) -> list[Gate]:
        return weak_readout(self._probabilities, self._vectors, wires[1:], wires[0])

    def build_effect(self) -> Array:
        return with_eigenvalues(self._vectors, self._probabilities)

    def identity(self) -> Iterator[Any]:
        yield from (self._probabilities, self._vectors, self._is_known)
