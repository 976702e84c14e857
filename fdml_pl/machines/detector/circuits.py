"""A detector's threshold and scores, from an estimator's circuits."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import compress
from typing import Any

import numpy as np
import pennylane as qp
from scipy.optimize import brentq
from scipy.special import logit

from fdml_pl.errors import InputError
from fdml_pl.estimation import Estimate
from fdml_pl.estimation.dispatcher import Dispatcher
from fdml_pl.machines import readings
from fdml_pl.machines.detector.components import Components, factors_of
from fdml_pl.machines.detector.projector import DetectorFit, SoftProjector, folds
from fdml_pl.operators import CircuitState, Operator, WeightedSum
from fdml_pl.operators.labels import first_labels

_MARGIN = 3  # temperatures, by which the search is wider than exact circuits would need
_WITHOUT_A_SPECTRUM = 0.05  # the default temperature where only circuits know the states


def fit_by_circuits(
    dispatcher: Dispatcher, examples: Sequence[Operator], retained: float, temperature: float | None
) -> DetectorFit:
    """The measured fit. The folds share one threshold, as each search takes many batches."""
    mean = _mean(examples)
    if temperature is None and isinstance(mean, Components):
        temperature = mean.default_temperature(retained)
    temperature = temperature or _WITHOUT_A_SPECTRUM

    def fit() -> DetectorFit:
        threshold = _threshold(dispatcher, mean, examples, retained, temperature)
        M, held_out = SoftProjector(mean, threshold, temperature), [np.zeros(0)]
        for is_held in folds(len(examples)):
            rest = SoftProjector(_mean([*compress(examples, ~is_held)]), threshold, temperature)
            held_out.append(measured_scores(dispatcher, rest, [*compress(examples, is_held)]).value)
        return DetectorFit(M, _trace(dispatcher, M), np.concatenate(held_out))

    with dispatcher.backend.session():
        return dispatcher.backend.resumable(fit, dispatcher.rng)


def measured_scores(
    dispatcher: Dispatcher, M: SoftProjector, states: Sequence[Operator]
) -> Estimate:
    """Tr[Mρ] for each state, from one batch. A known M takes the circuit that deploys it."""
    A = M.hamiltonian()
    is_exact = not (A.sample_only or dispatcher.has_chosen_protocol)
    plan = (dispatcher.plan_single_shot if is_exact else dispatcher.plan)(A, M.temperature)
    dispatcher.warn_of_shortfall(plan)
    parts = dispatcher.run(plan, *readings.probabilities(dispatcher, plan, states))
    names = "value", "stderr", "bias"
    joined: dict[str, Any] = {n: np.concatenate([getattr(p, n) for p in parts]) for n in names}
    return replace(parts[0], **joined)


def _mixture(states: Sequence[Operator]) -> Operator:
    return WeightedSum([(1 / len(states), state) for state in states], first_labels(states))


def _mean(states: Sequence[Operator]) -> Operator:
    """Their mixture, diagonalised if its matrix may be known."""
    if any(state.sample_only for state in states):
        return _mixture(states)
    mean = Components(factors_of(states))
    mean.wires = first_labels(states)
    return mean


def _threshold(
    dispatcher: Dispatcher,
    mean: Operator,
    examples: Sequence[Operator],
    retained: float,
    temperature: float,
) -> float:
    """A λ at which the measured Tr[CM] is ``retained``, to within its standard error."""

    @cache
    def excess(threshold: float) -> float:
        M = SoftProjector(mean, threshold, temperature)
        kept = measured_scores(dispatcher, M, [_mixture(examples)])[0]
        gap = float(kept) - retained
        return 0.0 if abs(gap) <= max(kept.stderr, 1e-9) else gap

    # Every eigenvalue of C lies in [0, 1].
    low = -temperature * (float(logit(retained)) + _MARGIN)
    high = low + 1 + 2 * _MARGIN * temperature
    for end, sign in (low, 1), (high, -1):
        if sign * excess(end) < 0:
            raise InputError(
                f"retained is {retained:g}, but the share that these circuits keep gets no nearer "
                f"than {retained + excess(end):.4g}, for their noise or their bias. Move retained "
                "past that, or use a finer accuracy or a better device."
            )
    finest = temperature * (1e-3 if dispatcher.shots else 1e-9)
    return float(brentq(excess, low, high, xtol=finest, maxiter=200))


def _trace(dispatcher: Dispatcher, M: SoftProjector) -> float:
    """Tr M. For circuit states it is measured, on the maximally mixed state."""
    if not M.sample_only:
        return M.spectrum.trace(M.threshold, M.temperature)

    def bell_pairs(wires: Any) -> None:
        for wire in range(M.qubits):
            qp.Hadamard(wires[M.qubits + wire])
            qp.CNOT([wires[M.qubits + wire], wires[wire]])

    mixed = CircuitState(bell_pairs, M.qubits, hidden=M.qubits)
    return M.dim * float(measured_scores(dispatcher, M, [mixed])[0])
