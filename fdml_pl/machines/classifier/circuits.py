"""A fitted classifier's measurements, run on an estimator's device."""

from collections.abc import Sequence

from fdml_pl.estimation.dispatcher import Dispatcher, PlannedMeasurement
from fdml_pl.estimation.outcomes import Outcomes, plan_known, plan_outcomes
from fdml_pl.machines import readings
from fdml_pl.machines.training.families import SpectralMeasurement
from fdml_pl.operators import Array, DenseOperator, Operator


def separate_probabilities(
    dispatcher: Dispatcher, spectra: Sequence[SpectralMeasurement], states: Sequence[Operator]
) -> Array:
    """Tr[Mρ], with a row for each measurement. Each takes its own copies of the states."""
    plans = [_plan(dispatcher, spectrum) for spectrum in spectra]
    parts = [part for plan in plans for part in readings.probabilities(dispatcher, plan, states)]
    return readings.measure(dispatcher, plans[0], parts).reshape(len(plans), -1)


def povm_probabilities(
    dispatcher: Dispatcher,
    spectra: Sequence[SpectralMeasurement],
    states: Sequence[Operator],
    dim: int,
) -> Array:
    """The same for one POVM, whose outcomes share their shots. The states fill ``dim`` levels."""
    effects = [DenseOperator(spectrum.effect()[:dim, :dim]) for spectrum in spectra]
    plan = plan_outcomes(dispatcher, effects)
    parts = [Outcomes(dispatcher, plan, some) for some in readings.in_parts(states)]
    return readings.measure(dispatcher, plan, parts).T


def _plan(dispatcher: Dispatcher, spectrum: SpectralMeasurement) -> PlannedMeasurement:
    if spectrum.is_thermal:
        return readings.plan_prediction(dispatcher, DenseOperator(spectrum.hamiltonian()), 1.0)
    return plan_known(dispatcher, DenseOperator(spectrum.effect()))
