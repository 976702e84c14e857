"""From a user's measurement and state to the circuits for its outcome probabilities."""

import numbers
from typing import Any

from fdml_pl.circuits.deployment import known_measurement, listed_outcomes, thermal_parts_of
from fdml_pl.circuits.protocols.base import SchemeSum
from fdml_pl.circuits.shallow import shallow_of
from fdml_pl.decisions import SequentialTest
from fdml_pl.errors import InputError
from fdml_pl.estimation.dispatcher import Dispatcher, PlannedMeasurement
from fdml_pl.estimation.outcomes import Outcomes, plan_known, plan_outcomes
from fdml_pl.estimation.scored import ScoredSettings
from fdml_pl.estimation.tallies import ShallowOutcomes
from fdml_pl.estimation.traces import Expectations, Traces
from fdml_pl.operators import (
    CircuitState,
    Operator,
    as_operators,
    as_state,
    is_circuit,
)
from fdml_pl.operators.copies import OneCopy, one_copy_of
from fdml_pl.operators.labels import identity_like, labelled, on_wires
from fdml_pl.operators.wired import is_wired

PlannedProbabilities = tuple[PlannedMeasurement, Expectations | Outcomes | ShallowOutcomes]


def plan_thermal(
    dispatcher: Dispatcher, A: Any, temperature: float, state: Any, wires: Any
) -> PlannedProbabilities:
    """For the thermal measurement of A."""
    operator, rho = _with_state({"A": A}, state, wires)
    plan = dispatcher.plan(operator, temperature)
    dispatcher.warn_of_shortfall(plan)
    return plan, _trace(dispatcher, plan, rho)


def plan_deployed(
    dispatcher: Dispatcher, measurement: Any, state: Any, wires: Any
) -> PlannedProbabilities:
    """For a solution, a run, a shallow measurement, a POVM or one operator."""
    if isinstance(measurement, SequentialTest):
        raise InputError("measurement is a sequential test. Run it by decide, or pass its povm().")
    if shallow := shallow_of(measurement):
        rho = state_for(shallow, state, wires)
        return PlannedMeasurement(shallow.parts[0].basis), ShallowOutcomes(dispatcher, shallow, rho)
    one_copy = getattr(measurement, "one_copy", None)
    if named := listed_outcomes(measurement):
        *effects, rho = _with_state(named, state, wires, one_copy)
        plan = plan_outcomes(dispatcher, effects)
        return plan, Outcomes(dispatcher, plan, [rho])
    parts, always = thermal_parts_of(measurement)
    if not parts:
        M, rho = _with_state(
            {"measurement": known_measurement(measurement)}, state, wires, one_copy
        )
        plan = plan_known(dispatcher, M)
        return plan, _trace(dispatcher, plan, rho)
    first, rho = _with_state({"measurement": parts[0][1]}, state, wires)
    plans = [dispatcher.plan_single_shot(on_wires(A, first.wires), T) for _, A, T in parts]
    mixed = [(part[0], one.measurement) for part, one in zip(parts, plans, strict=True)]
    plan = PlannedMeasurement(SchemeSum(mixed, always), plans[0].request)
    dispatcher.warn_of_shortfall(plan)
    return plan, _trace(dispatcher, plan, rho)


def plan_either(
    dispatcher: Dispatcher, A: Any, temperature: Any, state: Any, wires: Any
) -> PlannedProbabilities | tuple[PlannedMeasurement, ScoredSettings]:
    """For the arguments (A, temperature, state), (measurement, state) or (measurement)."""
    if temperature is not None and state is not None:
        return plan_thermal(dispatcher, A, temperature, state, wires)
    state = temperature if state is None else state
    if isinstance(state, numbers.Number):
        raise InputError("state is missing. Pass (A, temperature, state), or (measurement, state).")
    if isinstance(A, SequentialTest):
        settings = ScoredSettings(dispatcher, A, state_for(A, state, wires))
        return PlannedMeasurement(A.readings[0].readout), settings
    return plan_deployed(dispatcher, A, state, wires)


def state_for(measurement: Any, state: Any, wires: Any) -> Operator:
    """A checked state on the qubits of whatever has a ``dim``, ``wires`` and ``one_copy``."""
    named = {"measurement": identity_like(measurement)}
    space, rho = _with_state(named, state, wires, measurement.one_copy)
    return on_wires(labelled(rho, space.wires), measurement.wires)


def _trace(dispatcher: Dispatcher, plan: PlannedMeasurement, rho: Operator) -> Expectations:
    traces = Traces([rho], dispatcher.backend)
    # In proportion to a mixture's weights, which is all that is known of its variances.
    shots = traces.allocate(dispatcher.shots, by_variance=True)
    return Expectations(traces, plan.measurement, shots)


def _with_state(
    named: dict[str, Any], state: Any, wires: Any, one_copy: OneCopy | None = None
) -> list[Operator]:
    """The checked operators, and last a checked state on the same qubits, or one of no gates."""
    if state is None:
        checked, _ = as_operators(named, wires)
        return [*checked, CircuitState(lambda wires: None, checked[0].qubits)]
    one_copy = one_copy or one_copy_of(named.values())
    if one_copy and (repeated := one_copy.repeated(state, wires)):
        state, wires = repeated, None
    placed = state if is_wired(state) or is_circuit(state) else as_state(state, "state")
    (*checked, rho), _ = as_operators(named | {"state": placed}, wires)
    return [*checked, as_state(rho, "state")]
