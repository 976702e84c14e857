"""What the protocols that couple a probe to A share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fdml_pl.circuits.evolutions import Coupling, Evolution, Pulse
from fdml_pl.circuits.probe import Probe, rung
from fdml_pl.circuits.protocols.base import Measurement, Protocol, Request
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.errors import OutOfReachError
from fdml_pl.operators import Array, State


class ProbeDesign(NamedTuple):
    """The settings with their size, their probe, and the remedy if that errs by too much."""

    protocol: Protocol
    probe: Probe
    remedy: str
    #: The part of the accuracy that is left for the evolution.
    accuracy_left: float


class ProbeProtocol(Protocol):
    """A protocol that is a :class:`Probe`, whose accuracy is set by one size."""

    evolves: ClassVar[bool] = True
    #: The largest ‖A‖/T for which a probe is designed.
    most_reach: ClassVar[float]

    @abstractmethod
    def probe(self, reach: float) -> Probe | None:
        """The design for ‖A‖/T ≤ reach, or None while the size is open."""

    @abstractmethod
    def sizes(self, reach: float, accuracy: float) -> Iterable[ProbeProtocol]:
        """These settings at growing sizes, from one that might reach ``accuracy``."""

    def recorded(self, probe: Probe) -> Protocol:
        """These settings, with anything that the design of ``probe`` chose."""
        return self

    def design(self, ratio: float, evolution: Evolution, accuracy: float) -> ProbeDesign:
        """The part of a plan that depends on A only through a bound on ‖A‖/T."""
        if ratio > self.most_reach:
            raise OutOfReachError(
                f"temperature: ‖A‖/T is {ratio:.3g}, and {type(self).__name__} reaches at most "
                f"{self.most_reach:g}. Raise the temperature, or use Dilation() for a known A."
            )
        allowance = accuracy * (1 - evolution.error_share)
        protocol, probe, remedy = _design(self, rung(ratio), allowance)
        # More steps can make up for a probe that is a little too small, but not at any price.
        spent = probe.error if probe.error < 0.9 * accuracy else allowance
        return ProbeDesign(protocol.recorded(probe), probe, remedy, accuracy - spent)

    def plan(self, request: Request) -> Measurement:
        ratio = request.max_ratio or request.evolution.norm(request.A) / request.temperature
        protocol, probe, remedy, left = self.design(ratio, request.evolution, request.accuracy)
        pulse = Pulse(1 / request.temperature, probe)
        coupling = request.evolution.couple(request.A, pulse, left, request.reset)
        measurement = _ProbeMeasurement(request, protocol, probe, coupling)
        if measurement.series()[1] > request.accuracy:
            measurement.remedy = " and ".join(filter(None, [remedy, coupling.remedy]))
        return measurement


@lru_cache(maxsize=1024)
def _design(
    given: ProbeProtocol, reach: float, allowance: float
) -> tuple[ProbeProtocol, Probe, str]:
    """The settings, their probe, and what is needed instead if it errs by more than allowed."""
    probe = given.probe(reach)
    if probe is not None and probe.error <= allowance:
        return given, probe, ""
    designs = []
    for protocol in given.sizes(reach, allowance):
        candidate = protocol.probe(reach)
        assert candidate is not None
        designs.append((protocol, candidate))
        if candidate.error <= allowance:
            return (protocol, candidate, "") if probe is None else (given, probe, repr(protocol))
    best = min(designs, key=lambda design: design[1].error) if probe is None else (given, probe)
    return *best, f"a higher temperature or a looser accuracy: no {type(given).__name__} reaches it"


class _ProbeMeasurement(Measurement):
    def __init__(
        self, request: Request, protocol: Protocol, probe: Probe, coupling: Coupling
    ) -> None:
        super().__init__(probe.qubits, request.A.qubits, coupling.work_qubits)
        self._request, self._probe, self._coupling = request, probe, coupling
        self.protocol, self.evolution = protocol, coupling.evolution
        self.bias = min(1.0, probe.error + coupling.bias)
        self.copies, self.has_closed_form = coupling.copies, coupling.has_closed_form
        self.works_in_span = coupling.span is not None

    def gates(self, wires: Wires) -> list[Gate]:
        data = self.inputs[0]
        control, work = wires[: data.start], wires[data.stop :]
        stages = self._probe.stages(control)
        return self._coupling.gates(stages, control, wires[data.start : data.stop], work)

    def series(self) -> tuple[tuple[tuple[float, Measurement], ...], float]:
        parts, bias = self._coupling.series()
        return tuple((weight, self._with(part)) for weight, part in parts), self._probe.error + bias

    def _with(self, coupling: Coupling) -> Measurement:
        if coupling is self._coupling:
            return self
        return _ProbeMeasurement(self._request, self.protocol, self._probe, coupling)

    def build_effect(self) -> Array:
        return self._coupling.effect(self._probe)

    def distribution_in_span(self, state: State) -> Array:
        assert self._coupling.span is not None
        probability = np.vdot(self._effect_in_span, self._coupling.span.density(state)).real
        return np.array([probability, 1 - probability])

    @cached_property
    def _effect_in_span(self) -> Array:
        return self._coupling.effect_in_span(self._probe)

    def identity(self) -> Iterator[Any]:
        request = self._request
        yield from (self.protocol, self.evolution, request.temperature, request.reset)
        yield from request.A.identity()
        if request.max_ratio:
            yield self._probe.reach
