"""A mixture of short bases, each with its rule."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fdml_pl.circuits.shallow.basis import ShortBasis
from fdml_pl.circuits.shallow.rule import MOST_TABULATED_QUBITS, Rule
from fdml_pl.circuits.template import queued
from fdml_pl.errors import InputError
from fdml_pl.memory import require_dense
from fdml_pl.notebook import html_table
from fdml_pl.operators import Array
from fdml_pl.operators.base import WireLabels
from fdml_pl.operators.copies import OneCopy
from fdml_pl.operators.wired import wire_labels


class Part(NamedTuple):
    """A basis, its share of the shots, and its rule."""

    weight: float
    basis: ShortBasis
    rule: Rule


class Setting(NamedTuple):
    """A part, as a user runs it."""

    weight: float
    circuit: Callable[..., None]
    rule: Any


@dataclass(frozen=True, eq=False, repr=False)
class ShallowMeasurement:
    """Draw a setting, run its short circuit, read every qubit, and answer by its rule.

    An ``Estimator`` runs it on raw counts, with no mitigation, as a test that decides on every
    shot must be run.

    Attributes:
        parts: the settings in compact form. Their fields are private.
        dim: the dimension of the states that it measures.
        wires: the wire of each qubit, if the problem has labelled wires.
        one_copy: for a problem with ``copies``, their number, and the size and wires of each.
        value: its exact value without noise. One that was learned has NaN, and its run has the
            measured value.
        lower: the certified optimum over all measurements, so ``value - lower`` is at least what
            the budget of gates costs. A better measurement within the budget may exist.
        residual: the worst violation of a constraint, or NaN if it was learned.

    >>> import fdml_pl as fd
    >>> bell, other = [0.5**0.5, 0, 0, 0.5**0.5], [1, 0, 0, 0]
    >>> test = fd.shallow(fd.asymmetric_test(bell, other, epsilon=0.1), max_gates=1)
    >>> round(test.value, 4), round(test.lower, 4), test.two_qubit_gates
    (0.2, 0.2, 1)
    """

    parts: tuple[Part, ...]
    dim: int
    wires: WireLabels | None = None
    one_copy: OneCopy | None = None
    value: float = field(default=math.nan, kw_only=True)
    lower: float = field(default=-math.inf, kw_only=True)
    residual: float = field(default=math.nan, kw_only=True)

    @property
    def outcomes(self) -> int:
        """The number of its outcomes."""
        return len(self.parts[0].rule.table)

    @property
    def two_qubit_gates(self) -> int:
        """The most in any of its circuits."""
        return max(len(part.basis.links) for part in self.parts)

    @property
    def qubits(self) -> int:
        """The qubits that it reads: the state's, and for some POVMs an ancilla after them."""
        return self.parts[0].basis.size

    @property
    def settings(self) -> list[Setting]:
        """(weight, circuit, rule) for each basis. A shot draws one of them by the weights.

        ``circuit(wires)`` queues the gates on ``qubits`` wires, by default the problem's own.
        ``rule[i, x]`` is the probability of outcome i when they read x, with the first wire as the
        top bit, so ``rule @ probs`` gives the outcomes' probabilities. Past 20 qubits no such
        table fits, and ``rule(bits)`` gives one column of it.
        """
        is_tabulated = self.qubits <= MOST_TABULATED_QUBITS
        return [
            Setting(weight, self._circuit(basis), rule.dense() if is_tabulated else rule)
            for weight, basis, rule in self.parts
        ]

    def matrix(self) -> Array:
        """The operator M of the first outcome.

        Returns:
            A new dense matrix, with its qubits in the order of ``wires``.

        Raises:
            InputError: if the matrix doesn't fit in memory.

        >>> import fdml_pl as fd
        >>> fd.shallow(fd.symmetric_test([1, 0], [0, 1]), 0).matrix().diagonal().real.round(6)
        array([1., 0.])
        """
        return self._effects(1)[0]

    def povm(self) -> list[Array]:
        """Every outcome's operator.

        Returns:
            Positive semidefinite matrices that add up to I, in the order of ``solve``'s.

        Raises:
            InputError: if the matrices don't fit in memory.

        >>> import fdml_pl as fd
        >>> len(fd.shallow(fd.discrimination([[1, 0], [0, 1], [0.6, 0.8]]), 0).povm())
        3
        """
        return self._effects(self.outcomes)

    def _effects(self, count: int) -> list[Array]:
        require_dense(self.dim, count + 6, "measurement")
        effects = np.zeros((count, self.dim, self.dim), dtype=complex)
        for weight, basis, rule in self.parts:
            isometry = basis.applied(np.eye(self.dim))
            for effect, row in zip(effects, rule.dense(), strict=False):
                used = isometry[row > 0]
                effect += (used.conj().T * (weight * row[row > 0])) @ used
        return list(effects)

    def _circuit(self, basis: ShortBasis) -> Callable[..., None]:
        def circuit(wires: Any = None) -> None:
            own = self.wires or tuple(range(basis.size - basis.ancillas))
            if wires is None:
                spare = [wire for wire in range(basis.size + len(own)) if wire not in own]
                wires = (*own, *spare[: basis.ancillas])
            if len(labels := wire_labels(wires, "wires")) != basis.size:
                last = ", of which the last is an ancilla in |0⟩" * basis.ancillas
                raise InputError(f"wires has {len(labels)} wire(s), not {basis.size}{last}.")
            queued(lambda: basis.gates(labels))

        return circuit

    def _shown(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("value", "lower")}
        shown: dict[str, Any] = {
            name: f"{x:.5g}" for name, x in figures.items() if math.isfinite(x)
        }
        sizes = {name: getattr(self, name) for name in ("qubits", "two_qubit_gates", "outcomes")}
        return shown | sizes | {"settings": len(self.parts)}

    def __repr__(self) -> str:
        return f"ShallowMeasurement({', '.join(f'{k}={v}' for k, v in self._shown().items())})"

    def _repr_html_(self) -> str:
        return html_table("ShallowMeasurement", self._shown() | {"wires": self.wires})


def shallow_of(result: Any) -> ShallowMeasurement | None:
    """The shallow measurement that a result is, or holds."""
    found = getattr(result, "measurement", result)
    return found if isinstance(found, ShallowMeasurement) else None


def shallow_content(measurement: ShallowMeasurement) -> dict[str, Any]:
    """A measurement as plain data, for ``storage``."""
    parts = [[weight, basis.content(), rule.content()] for weight, basis, rule in measurement.parts]
    one_copy = measurement.one_copy and measurement.one_copy._asdict()
    return vars(measurement) | {"parts": parts, "dim": hex(measurement.dim), "one_copy": one_copy}


def shallow_from_content(content: dict[str, Any]) -> ShallowMeasurement:
    """The measurement that :func:`shallow_content` was given."""
    parts = tuple(
        Part(weight, ShortBasis(**basis), Rule.from_content(rule))
        for weight, basis, rule in content["parts"]
    )
    one_copy = content["one_copy"] and OneCopy(**content["one_copy"])
    rebuilt: dict[str, Any] = {"parts": parts, "dim": int(content["dim"], 16), "one_copy": one_copy}
    return ShallowMeasurement(**content | rebuilt)
