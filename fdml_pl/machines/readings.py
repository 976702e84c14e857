"""Outcome probabilities of many states, from one batch of circuits on an estimator's device."""

from collections.abc import Sequence

import numpy as np

from fdml_pl.circuits import planning
from fdml_pl.hybrid.engine import Engine, Plan
from fdml_pl.hybrid.estimator import Estimator, engine_of
from fdml_pl.hybrid.traces import Expectations, Traces
from fdml_pl.machines.families import Spectrum
from fdml_pl.operators import Array, DenseOperator, Operator, State, WeightedSum

_STATES_PER_QUANTITY = 64  # whose table of weights grows as their square


def probabilities(engine: Engine, plan: Plan, states: Sequence[Operator]) -> list[Expectations]:
    """Quantities whose values, end to end, are Tr[Mρ] for each state."""
    starts = range(0, len(states), _STATES_PER_QUANTITY)
    parts = [Traces(states[k : k + _STATES_PER_QUANTITY], engine.backend) for k in starts]
    return [
        Expectations(part, plan.measurement, part.allocate(engine.shots, by_variance=False))
        for part in parts
    ]


def measure(engine: Engine, plan: Plan, quantities: Sequence[Expectations]) -> Array:
    """Run those quantities. Mitigation and extrapolation may leave [0, 1], so clip to it."""
    estimates = engine.run(plan, *quantities)
    return np.clip(np.concatenate([estimate.value for estimate in estimates]), 0, 1)


def prepared(
    engine: Engine, states: Sequence[Operator], weights: Array
) -> tuple[list[State], Array]:
    """Σ weights[i] · states[i], as states that the device can prepare and their weights."""
    traces = Traces([WeightedSum(zip(weights, states, strict=True))], engine.backend)
    return traces.states, traces.weights[0]


def measured_margins(
    spectra: Sequence[Spectrum], states: Sequence[Operator], estimator: Estimator
) -> Array:
    """Tr[Mρ] − 1/2, with a row for each measurement."""
    engine = engine_of(estimator)
    plans = [_plan(engine, spectrum) for spectrum in spectra]
    quantities = [part for plan in plans for part in probabilities(engine, plan, states)]
    return measure(engine, plans[0], quantities).reshape(len(plans), -1) - 0.5


def _plan(engine: Engine, spectrum: Spectrum) -> Plan:
    if not spectrum.is_thermal:
        return Plan(planning.deployment(DenseOperator(spectrum.effect())))
    plan = engine.plan(DenseOperator(spectrum.hamiltonian()), 1.0)
    engine.warn_of_shortfall(plan)
    return plan
