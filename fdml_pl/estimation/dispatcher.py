"""What an estimator is made of: it plans circuits, and runs quantities in one batch."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from typing import Protocol as Interface

import numpy as np

from fdml_pl.backends.backend import Backend
from fdml_pl.backends.circuit import Circuit, Scores
from fdml_pl.circuits import planning
from fdml_pl.circuits.deployment import has_matrix
from fdml_pl.circuits.evolutions import Evolution
from fdml_pl.circuits.protocols import PROTOCOLS, Dilation, Protocol, Qubitization, Request
from fdml_pl.circuits.protocols.base import Measurement, Scheme
from fdml_pl.errors import InputError, OutOfReachError, PastLimitsError, warn
from fdml_pl.estimation.estimate import Estimate
from fdml_pl.estimation.traces import Traces
from fdml_pl.operators import Operator


class PlannedMeasurement(NamedTuple):
    """A measurement's circuit, and what was asked of it if it is a thermal one."""

    measurement: Scheme
    request: Request | None = None


class Quantity(Interface):
    """Circuits, and how their mean scores make an estimate."""

    @property
    def circuits(self) -> Sequence[Circuit]:
        """What to run."""

    def read(self, scores: Scores) -> tuple[Any, Any, Any]:
        """The value, its standard error and its bias."""


@dataclass
class Dispatcher:
    """An estimator's settings, its backend and its generator."""

    backend: Backend
    protocol: Protocol
    evolution: Evolution | None
    shots: int | None
    accuracy: float
    by_variance: bool
    seed: int | None
    rng: np.random.Generator
    #: For input or an evolution that ``protocol`` can't take, where the user didn't choose that.
    fallback: Protocol | None = None
    #: What measures circuit states, where the user chose no protocol and no evolution.
    for_circuit_states: Protocol | None = None
    #: Whether the user or the profile named a protocol or an evolution.
    has_chosen_protocol: bool = False

    def plan(self, A: Operator, temperature: Any) -> PlannedMeasurement:
        """The thermal measurement of A, by these settings."""
        request = self._request(A, temperature)
        if self.for_circuit_states is not None and A.sample_only:
            return _planned(self.for_circuit_states, request)
        if self.fallback is None:
            return _planned(self.protocol, request)
        with suppress(InputError):
            plan = _planned(self.protocol, request)
            if self.evolution is None or plan.measurement.evolution is not None:
                return plan
        return _planned(self.fallback, request)

    def plan_single_shot(self, A: Operator, temperature: float) -> PlannedMeasurement:
        """A learned measurement as a test would run it: by the protocol that was chosen, if any."""
        if self.has_chosen_protocol and self.protocol.is_single_shot:
            with suppress(OutOfReachError):
                plan = self.plan(A, temperature)
                if plan.measurement.protocol.is_single_shot:
                    return plan
        protocol = Dilation() if has_matrix(A) else Qubitization()
        return _planned(protocol, self._request(A, temperature))

    def _request(self, A: Operator, temperature: Any) -> Request:
        reset = self.backend.reset(self.shots)
        return planning.request(A, temperature, self.evolution, self.accuracy, reset)

    def warn_of_shortfall(self, plan: PlannedMeasurement) -> bool:
        """Warn if the circuit misses the accuracy, and say whether it does."""
        if message := planning.shortfall(plan.measurement, self.accuracy):
            warn(message)
        return bool(message)

    def traces(self, operators: Sequence[Operator]) -> Traces:
        """The operators as weights on the states that this device will prepare."""
        return Traces(operators, self.backend)

    def run(self, plan: PlannedMeasurement, *quantities: Quantity) -> list[Estimate]:
        """Send the circuits of all the quantities as one batch."""
        each, provenance = self.send(plan, [quantity.circuits for quantity in quantities])
        pairs = zip(quantities, each, strict=True)
        return [Estimate(*quantity.read(scores), **provenance) for quantity, scores in pairs]

    def send(
        self, plan: PlannedMeasurement, groups: Sequence[Sequence[Circuit]]
    ) -> tuple[list[Scores], dict[str, Any]]:
        """The scores of each group in one batch, and what an ``Estimate`` records of the batch."""
        circuits = [circuit for group in groups for circuit in group]
        ledger = self.backend.ledger
        shots, sent, copies = ledger.shots, ledger.circuits, ledger.copies
        try:
            scores = self.backend.run(circuits, self.rng)
        except PastLimitsError as error:
            raise self._with_alternatives(error, plan, circuits) from None
        each, start = [], 0
        for group in groups:
            each.append(scores[start : (start := start + sum(len(one.rows) for one in group))])
        return each, {
            "protocol": plan.measurement.protocol,
            "evolution": plan.measurement.evolution,
            "shots": ledger.shots - shots,
            "circuits": ledger.circuits - sent,
            "copies": ledger.copies - copies,
            "mitigated": self.backend.mitigates(circuits),
        }

    def check(self, plan: PlannedMeasurement, circuits: Sequence[Circuit]) -> None:
        """Refuse circuits that are past the device's limits, naming protocols that would fit."""
        try:
            self.backend.check(circuits)
        except PastLimitsError as error:
            raise self._with_alternatives(error, plan, circuits) from None

    def _with_alternatives(
        self, error: PastLimitsError, plan: PlannedMeasurement, circuits: Sequence[Circuit]
    ) -> PastLimitsError:
        if plan.request is None:
            return error
        fitting = []
        for kind in PROTOCOLS.values():
            try:
                other = kind().plan(plan.request)
                self.backend.check(_rebuilt(circuits, plan.measurement, other))
            except InputError:
                continue
            if not other.remedy:
                fitting.append(f"protocol={other.protocol}")
        advice = " or ".join(fitting) + " would fit." if fitting else "No protocol fits as it is."
        return PastLimitsError(f"{error} {advice}{planning.way_to_a_matrix(plan.request.A)}")


def _planned(protocol: Protocol, request: Request) -> PlannedMeasurement:
    return PlannedMeasurement(planning.planned(protocol, request), request)


def _rebuilt(circuits: Sequence[Circuit], old: Scheme, new: Scheme) -> list[Circuit]:
    """Circuits as wide and as deep as these would be by another protocol."""
    by_shifts = old.protocol.differentiates_by_shifts or new.protocol.differentiates_by_shifts
    if isinstance(new, Measurement) and not by_shifts:
        return [replace(one, readout=one.readout.with_measurement(new)) for one in circuits]
    widest = max(circuits, key=lambda circuit: circuit.states[0].hidden)
    return [
        Circuit(part, widest.states[:1], part.scores, widest.shots) for _, part in new.series()[0]
    ]
