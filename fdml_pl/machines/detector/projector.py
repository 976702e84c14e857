"""A detector's measurement, in the form that is deployed, and its exact fit."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple, cast

import numpy as np

from fdml_pl.circuits.deployment import ThermalParts
from fdml_pl.machines.detector.components import Components, factors_of
from fdml_pl.machines.readings import in_parts
from fdml_pl.memory import require_dense
from fdml_pl.operators import Array, DenseOperator, Operator, State, WeightedSum
from fdml_pl.operators.labels import first_labels, identity_like
from fdml_pl.thermal import fermi_dirac

_FOLDS = 5


class SoftProjector(Operator):
    """M = (exp((λI − C)/T) + I)⁻¹, where C is ``mean`` and λ is ``threshold``."""

    def __init__(self, mean: Operator, threshold: float, temperature: float) -> None:
        self.mean, self.threshold, self.temperature = mean, threshold, temperature
        self.dim, self.wires, self.sample_only = mean.dim, mean.wires, mean.sample_only

    @cached_property
    def spectrum(self) -> Components:
        """C, diagonalised. Circuit states are simulated for it."""
        is_ready = isinstance(self.mean, Components)
        return cast(Components, self.mean) if is_ready else Components(factors_of([self.mean]))

    def hamiltonian(self) -> Operator:
        """λI − C, left unevaluated."""
        return WeightedSum([(self.threshold, identity_like(self)), (-1.0, self.mean)], self.wires)

    def thermal_parts(self) -> tuple[ThermalParts, float]:
        """What deployment needs, as of a run."""
        return [(1.0, self.hamiltonian(), self.temperature)], 0.0

    def matrix(self) -> Array:
        require_dense(self.dim, 4, "The measurement")
        return fermi_dirac(DenseOperator(self.hamiltonian().matrix()), self.temperature)

    def signed_states(self) -> tuple[tuple[float, State], ...]:
        return DenseOperator(np.asarray(self)).signed_states()

    def identity(self) -> Iterator[Any]:
        yield from ("soft projector", self.threshold, self.temperature, *self.mean.identity())


class DetectorFit(NamedTuple):
    """M, its trace, and the scores of normal states that did not shape it."""

    measurement: SoftProjector
    trace: float
    held_out: Array


def folds(count: int) -> list[Array]:
    """Which of the examples each fold holds out. They are shuffled, as they may come sorted."""
    places = np.random.default_rng(0).permutation(count) % _FOLDS
    return [places == fold for fold in range(min(count, _FOLDS))] if count > 1 else []


def fit_in_span(
    examples: Sequence[Operator], retained: float, temperature: float | None
) -> DetectorFit:
    """The exact fit. Each fold is fitted anew, in the basis of the components."""
    mean, held_out = Components(factors_of(examples)), [np.zeros(0)]
    mean.wires = first_labels(examples)
    temperature = temperature or mean.default_temperature(retained)
    threshold = mean.threshold(retained, temperature)
    for is_held in folds(len(examples)):
        rest = Components([*compress(mean.coordinates, ~is_held)])
        settings = rest.threshold(retained, temperature), temperature
        held_out.append(rest.scores([*compress(mean.coordinates, is_held)], *settings))
    M = SoftProjector(mean, threshold, temperature)
    return DetectorFit(M, mean.trace(threshold, temperature), np.concatenate(held_out))


def exact_scores(M: SoftProjector, states: Sequence[Operator]) -> Array:
    """Tr[Mρ] for each state."""
    parts = map(factors_of, in_parts(states))
    return np.concatenate([M.spectrum.scores(part, M.threshold, M.temperature) for part in parts])
