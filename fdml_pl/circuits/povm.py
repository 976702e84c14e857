"""Any known POVM, as one isometry and a reading. Its size follows from the outcomes' ranks."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qp
import scipy.linalg

from fdml_pl.circuits.protocols import Dilation
from fdml_pl.circuits.protocols.base import SingleCircuit
from fdml_pl.circuits.synthesis.fitting import fitted_gates
from fdml_pl.circuits.synthesis.isometry import isometry_gates
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.errors import InputError
from fdml_pl.memory import require_dense
from fdml_pl.operators import Array, Operator, qubits_for

_TYPING_ERROR = 1e-6
_ROUND_OFF = 1e-11


class Povm(SingleCircuit):
    """The circuit's wires are its control wires, if any, and then the data.

    Each outcome takes as many basis states as its rank. With ``on_controls``, the control wires
    end up holding the outcome's number in binary. Otherwise the data wires are read too, and
    ``scores`` has a row for each outcome that says which readings stand for it.
    Eigenvalues up to ``negligible`` count as 0.
    """

    protocol = Dilation()
    has_closed_form = True

    def __init__(self, matrices: Array, on_controls: bool, negligible: float) -> None:
        self._factors, self.bias = factorised(matrices, negligible)
        self.data_qubits = qubits = qubits_for(len(matrices[0]))
        ranks = [len(factor) for factor in self._factors]
        bits, within = qubits_for(len(ranks)), (max(ranks) - 1).bit_length()
        fewest = max(qubits_for(sum(ranks)), qubits)
        if on_controls or bits + within <= fewest:
            self._owners = np.repeat(np.arange(2**bits), 2**within)
            self.outputs = tuple(range(bits))
        else:
            spare = np.arange(len(ranks)) == np.argmax(ranks)
            self._owners = np.repeat(range(len(ranks)), ranks + spare * (2**fewest - sum(ranks)))
            self.outputs = tuple(range(fewest))
        self._ancillas = len(self._owners).bit_length() - 1 - qubits
        require_dense(len(self._owners), 4, "measurement")
        self.control_qubits = bits if on_controls else self._ancillas
        self.size = self.control_qubits + qubits
        self.inputs = (range(self.control_qubits, self.size),)
        readings = self._owners[:: len(self._owners) >> len(self.outputs)]
        self.scores = (readings == np.arange(len(ranks))[:, None]).astype(float)
        # What the gates do to levels that only pad the dimension is left open.
        self.lumps_outcomes = not on_controls or len(matrices[0]) < 2**qubits

    def gates(self, wires: Wires) -> list[Gate]:
        controls, data = wires[: self.control_qubits], wires[self.control_qubits :]
        names = dict(enumerate([*controls[: self._ancillas], *data]))
        copies = map(qp.CNOT, zip(data, controls[self._ancillas :], strict=False))
        return [*(gate.map_wires(names) for gate in self._numbered_gates), *copies]

    @cached_property
    def _numbered_gates(self) -> list[Gate]:
        rows, dim = len(self._owners), self._factors[0].shape[1]
        wires = list(range(self._ancillas + self.data_qubits))
        mismatch = _Mismatch(self._owners, self._factors)
        if gates := fitted_gates(np.eye(rows, dim), wires, mismatch.conditions, mismatch):
            return gates
        isometry = np.zeros((rows, dim), dtype=complex)
        for outcome, factor in enumerate(self._factors):
            isometry[np.flatnonzero(self._owners == outcome)[: len(factor)]] = factor
        if extra := 2**self.data_qubits - dim:
            isometry = np.hstack([isometry, scipy.linalg.null_space(isometry.conj().T)[:, :extra]])
        ancillas, data = wires[: self._ancillas], wires[self._ancillas :]
        return isometry_gates(isometry, ancillas, data, len(self.outputs) > self._ancillas)

    def distribution(self, densities: Sequence[Array]) -> Array:
        shares, dim = np.zeros(2 ** len(self.outputs)), self._factors[0].shape[1]
        for row, factor in zip(self.scores, self._factors, strict=True):
            shares[row.argmax()] += np.vdot(factor, factor @ densities[0][:dim, :dim]).real
        return shares

    def identity(self) -> Iterator[Any]:
        yield from (self.control_qubits, *self._factors)


def checked_outcomes(effects: Sequence[Operator]) -> Array:
    """The stack of the operators' matrices, if they are a POVM."""
    if any(effect.sample_only for effect in effects):
        raise InputError("measurement holds a circuit state. Give its matrix: state.simulated().")
    require_dense(effects[0].dim, 6 * len(effects), "measurement")
    matrices = np.array([effect.matrix() for effect in effects])
    for index, least in enumerate(np.linalg.eigvalsh(matrices)[:, 0]):
        if least < -_TYPING_ERROR:
            raise InputError(
                f"measurement[{index}] has the eigenvalue {least:.3g}, but every outcome of a "
                "POVM is positive semidefinite."
            )
    shortfall = np.linalg.norm(sum(matrices) - np.eye(effects[0].dim), 2)
    if shortfall > len(effects) * _TYPING_ERROR:
        raise InputError(
            f"measurement's outcomes must sum to the identity, but miss it by {shortfall:.3g}. "
            "If one outcome is left out, add I less the others' sum."
        )
    return matrices


def factorised(matrices: Array, negligible: float) -> tuple[list[Array], float]:
    """Matrices F_i of full row rank with Σ F_i† F_i = I, and how far they are from the outcomes."""
    factors = []
    for values, vectors in map(np.linalg.eigh, matrices):
        kept = values > negligible
        factors.append(np.sqrt(values[kept])[:, None] * vectors[:, kept].conj().T)
    isometry = scipy.linalg.polar(np.vstack(factors))[0]
    factors = np.split(isometry, np.cumsum([len(factor) for factor in factors])[:-1])
    errors = [np.linalg.norm(F.conj().T @ F - M, 2) for F, M in zip(factors, matrices, strict=True)]
    return factors, float(max(errors)) + _ROUND_OFF


class _Mismatch:
    """How far an isometry's rows are from giving each outcome, and how that changes with them."""

    def __init__(self, owners: Array, factors: Sequence[Array]) -> None:
        dim = factors[0].shape[1]
        self._parts = []
        self.conditions = -(dim**2)  # the outcomes sum to I whatever the gates are
        for outcome in np.unique(owners).tolist():
            factor = factors[outcome] if outcome < len(factors) else np.zeros((0, dim))
            rows, rank = owners == outcome, len(factor)
            weights, basis = np.linalg.eigh(factor.conj().T @ factor)
            self._parts.append((rows, basis, dim - rank, np.diag(weights[dim - rank :])))
            self.conditions += 2 * int(rows.sum()) * (dim - rank) + rank**2

    def __call__(self, isometry: Array) -> tuple[Array, Callable[[Array], Array]]:
        # On an outcome's kernel its rows must vanish, which is a linear condition.
        turned = [np.split(isometry[rows] @ basis, [n], -1) for rows, basis, n, _ in self._parts]
        errors = [
            piece.ravel()
            for (kernel, support), (*_, target) in zip(turned, self._parts, strict=True)
            for piece in (kernel, support.conj().T @ support - target)
        ]

        def slopes(changes: Array) -> Array:
            pieces = []
            for (_, support), (rows, basis, nullity, _) in zip(turned, self._parts, strict=True):
                on_kernel, on_support = np.split(changes[:, rows] @ basis, [nullity], -1)
                half = support.conj().T @ on_support
                pieces += [on_kernel, half + half.conj().swapaxes(1, 2)]
            return np.hstack([piece.reshape(len(changes), -1) for piece in pieces])

        return np.concatenate(errors), slopes
