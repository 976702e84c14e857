"""One circuit for a whole range of A/T = Σ c_k H_k, with the weights c as its parameters."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.circuits import planning
from fdml_pl.circuits.choices import Choices
from fdml_pl.circuits.evolutions import Evolution, default_evolution
from fdml_pl.circuits.evolutions.base import TrainableCoupling, interleave
from fdml_pl.circuits.protocols import ProbeProtocol, Request
from fdml_pl.circuits.protocols.base import Measurement
from fdml_pl.circuits.template import Gate, GateBlock, Wires
from fdml_pl.circuits.trainable.shift_rule import shift_rule
from fdml_pl.errors import InputError, OutOfReachError, warn
from fdml_pl.internals.tensors import is_traced, known, needs_derivative, on_host, plain
from fdml_pl.operators import Array, Operator, WeightedSum
from fdml_pl.operators.checks import positive, real_vector

_SLACK = 1e-6  # single precision may put a ratio that is on the bound just past it


class TrainableMeasurement(GateBlock):
    """The thermal measurement of Σ c_k · terms[k] at T = 1, designed for a norm up to ``ratio``.

    ``weights``, where they are known, let the evolution take fewer steps.
    """

    work_qubits = 0

    def __init__(
        self, terms: Sequence[Operator], choices: Choices, ratio: float, weights: Array | None
    ) -> None:
        protocol, evolution, self._accuracy = choices
        assert isinstance(protocol, ProbeProtocol)
        assert evolution is not None
        self._terms, self._ratio = terms, ratio or np.finfo(float).tiny
        self.protocol, self._probe, _, left = protocol.design(ratio, evolution, self._accuracy)
        self.evolution = evolution.trainable(terms).sized(weights, self._probe, left)
        self.control_qubits = self._probe.qubits
        self.size = self.control_qubits + terms[0].qubits
        self._weights: Sequence[Any] = [0.0] * len(terms)

    def measurement(self, weights: Sequence[Any]) -> Measurement:
        """The same circuit with plain numbers. A shift rule may take them past the design."""
        A = _weighted([float(plain(weight)) for weight in weights], self._terms)
        request = Request(A, 1.0, self.evolution, self._accuracy, "none", self._ratio)
        block = self.protocol.plan(request)
        assert isinstance(block, Measurement)
        return block

    def at(self, parameters: Sequence[Any]) -> GateBlock:
        if are_constant(parameters):
            return self.measurement(parameters)
        traced = copy.copy(self)
        traced._weights = parameters
        return traced

    def gates(self, wires: Wires) -> list[Gate]:
        control, data = wires[: self.control_qubits], wires[self.control_qubits :]
        call = self._coupling.call(self._weights, self._probe, control, data)
        return interleave(self._probe.stages(control), lambda _: call)

    @cached_property
    def recipes(self) -> tuple[Array, ...]:
        """A parameter-shift rule for each weight, in the form of PennyLane's ``grad_recipe``."""
        weights, shifts = shift_rule(self._probe)
        rates = [rate or 1.0 for rate in self._coupling.rates()]
        recipe = np.column_stack([weights, np.ones(len(shifts)), shifts])
        return tuple(recipe * [rate, 1, 1 / rate] for rate in rates)

    @cached_property
    def _coupling(self) -> TrainableCoupling:
        return self.evolution.trainable(self._terms)

    def identity(self) -> Iterator[Any]:
        yield from (self.protocol, self.evolution, self._probe.reach, len(self._terms))
        for term in self._terms:
            yield from term.identity()

    def __deepcopy__(self, memo: Any) -> TrainableMeasurement:
        return self  # it never changes, and PennyLane copies it for every shift


def are_constant(weights: Sequence[Any]) -> bool:
    """Whether the gates need only the weights' values, and those are no batch of shifts."""
    return not any(needs_derivative(weight) or qp.math.ndim(weight) for weight in weights)


def has_derivative(choices: Choices, terms: Sequence[Operator]) -> bool:
    """Whether these choices can be differentiated in A and T."""
    try:
        _trainable(choices, terms)
    except InputError:
        return False
    return True


def designed(
    coefficients: Sequence[Any],
    terms: Sequence[Operator],
    temperature: Any,
    choices: Choices,
    max_ratio: float | None,
) -> tuple[TrainableMeasurement, list[Any]]:
    """The circuit and its weights. Under ``jax.jit`` the values are checked when it runs."""
    evolution, numbers = _trainable(choices, terms), [*coefficients, temperature]
    if any(map(qp.math.ndim, numbers)):
        raise InputError(
            "temperature and each coefficient of A must be one number, not a batch. Call the "
            "circuit once for each, or use jax.vmap."
        )

    def checked(values: Sequence[Any]) -> tuple[Array, float]:
        weights = real_vector(values[:-1], "the coefficients of A", len(terms))
        weights /= positive(values[-1], "temperature")
        ratio = evolution.norm(_weighted(weights, terms))
        check_ratio(ratio, max_ratio, evolution)
        return weights, ratio

    def report(weights: Array) -> None:
        if message := planning.shortfall(design.measurement(list(weights)), choices.accuracy):
            warn(message)

    def check_later(values: Array) -> Array:
        report(checked(list(values))[0])
        return np.ones(())

    choices = choices._replace(evolution=evolution)
    if not any(map(qp.math.is_abstract, numbers)):
        points, ratios = zip(*map(checked, _points(numbers)), strict=True)
        alone = None if points[1:] else points[0]
        design = TrainableMeasurement(terms, choices, max_ratio or max(ratios), alone)
        for weights in points:
            report(weights)
        scale = 1 / _real(temperature)
    elif max_ratio is None:
        raise InputError(
            "A or temperature is being traced by jax.jit or jax.vmap, so ‖A‖/T is unknown while "
            "the circuit is built. Pass max_ratio=, a bound on it."
        )
    else:
        design = TrainableMeasurement(terms, choices, max_ratio, None)
        # The weights depend on the check, so that the compiler can't drop it.
        scale = on_host(check_later, qp.math.stack(numbers, like="jax"), ()) / _real(temperature)
    return design, [_real(coefficient) * scale for coefficient in coefficients]


def _points(numbers: Sequence[Any]) -> list[list[Any]]:
    """The numbers' values: once, or for each point of a ``torch.vmap``."""
    if all(known(number) is not None for number in numbers):
        return [list(map(plain, numbers))]
    return list(np.column_stack([plain(one).ravel() for one in qp.math.stack(numbers)]))


def check_ratio(ratio: float, max_ratio: float | None, evolution: Evolution) -> None:
    """Refuse a ‖A‖/T past the user's bound, where the circuit would give a wrong probability."""
    if max_ratio is not None and ratio > max_ratio * (1 + _SLACK):
        raise OutOfReachError(
            f"‖A‖/T is {ratio:.7g} as {evolution} bounds it, above max_ratio={max_ratio:g}. Raise "
            "max_ratio, or keep the coefficients small and the temperature high enough."
        )


def _trainable(choices: Choices, terms: Sequence[Operator]) -> Evolution:
    """The evolution, unless it or the protocol has no derivative."""
    if not isinstance(choices.protocol, ProbeProtocol):
        raise InputError(
            f"A or temperature is being differentiated or traced, but protocol={choices.protocol} "
            "has no derivative in them. Use Register(), SignalProcessing() or Qumode(), or keep "
            "both constant."
        )
    evolution = choices.evolution or default_evolution(_weighted([1.0] * len(terms), terms))
    evolution.trainable(terms)
    return evolution


def _weighted(weights: Any, terms: Sequence[Operator]) -> Operator:
    return WeightedSum(zip(weights, terms, strict=True))


def _real(number: Any) -> Any:
    """A plain float for a constant, which mixes with any library's tensors."""
    if not (is_traced(number) or qp.math.requires_grad(number)):
        return float(plain(number).real)
    return qp.math.real(number) if "complex" in qp.math.get_dtype_name(number) else number
