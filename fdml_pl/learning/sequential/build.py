"""Choose a measurement, find its probabilities, and score its outcomes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fdml_pl.backends.counts import Tally
from fdml_pl.decisions import SequentialTest
from fdml_pl.decisions.duration import drifts, mean_shots
from fdml_pl.decisions.growth import LEAST_DRIFT
from fdml_pl.decisions.readings import BasisReading, ShotReading
from fdml_pl.decisions.scorecard import MOST_OF_THRESHOLD
from fdml_pl.errors import InputError
from fdml_pl.estimation.dispatcher import Dispatcher
from fdml_pl.estimation.estimator import Estimator, dispatcher_of
from fdml_pl.learning.sequential.hypotheses import Hypotheses, hypotheses_of
from fdml_pl.learning.sequential.pace import Pace
from fdml_pl.learning.sequential.probabilities import coarsened, counted, measured, parted
from fdml_pl.learning.sequential.scoring import Counted, Scoring
from fdml_pl.learning.sequential.search import (
    WORTHWHILE,
    MixtureSearch,
    SettingMix,
    best_mixture,
    general_povm,
    plain_bases,
)
from fdml_pl.operators import Array
from fdml_pl.operators.checks import real_number, whole_number

#: The part of an error limit that stands for the chance that measured probabilities mislead.
_RESERVE = 0.1
_CAP_SHARES = (1.0, 0.7, 0.45, 0.25, 0.1)  # a rare high score needs many shots to bound its mean
_HEADROOMS = (1.0, 15.0)  # of an exact score above its threshold
_TYPICAL_FLIP = 0.015
_MOST_TRIED = 8


def sequential_test(
    nulls: Any,
    alternatives: Any,
    alpha: float,
    beta: float,
    *,
    measurement: Any = None,
    max_gates: int | None = None,
    estimator: Estimator | None = None,
) -> SequentialTest:
    """A test that measures one copy after another, and stops when the evidence is enough.

    Both error limits hold whenever one stops, for every stated state, and for a source that changes
    among the nulls, or among the alternatives, from copy to copy.

    Args:
        nulls: a list of the states to accept, in any form.
        alternatives: a list of the states to reject.
        alpha: the most probability of rejecting a null.
        beta: the most probability of accepting an alternative.
        measurement: a result of ``solve``, ``shallow`` or ``learn``, a list of the operators of a
            POVM, or an operator 0 ≤ M ≤ I. By default, a local search finds the one that decides
            soonest for the worst state.
        max_gates: the most two-qubit gates of the measurement that is searched for.
        estimator: measures the outcomes' probabilities on its device, without mitigation. It sends
            at most two batches, each with its ``shots`` for every state. A tenth of each limit
            then stands for the chance that those shots mislead. Without one, the states are
            simulated, and the limits hold only where there is no other noise.

    Returns:
        The test, with its ``expected_copies``. ``Estimator.decide`` runs it on a device, and its
        own ``decide`` reads a record.

    Raises:
        InputError: if the hypotheses can't be told apart, by the measurement or from the shots.
        BudgetExhausted: if the estimator's batches would pass a cap.

    >>> import fdml_pl as fd
    >>> good, faulty = [[0.95, 0], [0, 0.05]], [[0.7, 0.3], [0.3, 0.3]]
    >>> test = fd.sequential_test([good], [faulty], alpha=0.001, beta=0.001)
    >>> test.expected_copies < 0.5 * test.fixed_copies
    True
    >>> fd.Estimator("default.qubit", seed=0).decide(test, faulty).accept
    False
    """
    limits = np.array([_limit(alpha, "alpha"), _limit(beta, "beta")])
    if max_gates is not None:
        max_gates = whole_number(max_gates, "max_gates", least=0)
        if measurement is not None:
            raise InputError("max_gates limits a search, and measurement replaces it. Give one.")
    dispatcher = None if estimator is None else dispatcher_of(estimator)
    builder = _Builder(hypotheses_of(nulls, alternatives, measurement), limits, max_gates)
    return builder.exact() if dispatcher is None else builder.on_device(dispatcher)


def _limit(value: Any, name: str) -> float:
    if not 0 < (limit := real_number(value, name)) < 1:
        raise InputError(f"{name} must be above 0 and below 1, not {limit:g}.")
    return limit


class _Builder:
    def __init__(self, hypotheses: Hypotheses, limits: Array, max_gates: int | None) -> None:
        self._stated, self._limits, self._max_gates = hypotheses, limits, max_gates

    def exact(self) -> SequentialTest:
        stated, thresholds = self._stated, -np.log(self._limits)
        if (factors := stated.factors) is None:
            raise InputError(
                f"The states have {stated.states[0].qubits} qubits, which with any noise are too "
                "large to simulate here. Pass estimator=, which measures their probabilities."
            )
        paces = [Pace(stated.nulls, thresholds, thresholds + room) for room in _HEADROOMS]
        best = None
        for proposal in [stated.given] if stated.given else self._proposals(paces[0], False):
            tables = [Counted.exactly(reading.table(factors)) for reading in proposal.readings]
            tests = [self._test(proposal, tables, pace, np.zeros(2), [1.0]) for pace in paces]
            test = min(tests, key=lambda test: test.expected_copies)
            if best is None or test.expected_copies < (1 - WORTHWHILE) * best.expected_copies:
                best = test
        if best is None or math.isinf(best.expected_copies):
            raise self._refusal()
        return best

    def on_device(self, dispatcher: Dispatcher) -> SequentialTest:
        stated, backend = self._stated, dispatcher.backend
        reserves = _RESERVE * self._limits * bool(dispatcher.shots)
        pace = self._measured_pace(reserves)
        candidates = [] if stated.given else self._candidates(pace, backend.is_noisy)

        def work() -> SequentialTest:
            proposal, pilots = stated.given or SettingMix(tuple(candidates), np.ones(1)), None
            if len(candidates) > 1:
                tallies = measured(dispatcher, stated.states, candidates, np.ones(len(candidates)))
                proposal, pilots = _chosen(pace, candidates, tallies)
            parts = [
                parted(tallies, dispatcher.rng)
                for tallies in measured(dispatcher, stated.states, *proposal)
            ]
            for (fitting, _), pilot in zip(parts, pilots or (), strict=False):
                fitting[:] = map(Tally.pooled, zip(fitting, pilot, strict=True))
            return self._from_counts(proposal, parts, reserves, backend.name)

        with backend.session():
            return backend.resumable(work, dispatcher.rng)

    def _measured_pace(self, reserves: Array) -> Pace:
        thresholds = -np.log(self._limits - reserves)
        return Pace(self._stated.nulls, thresholds, MOST_OF_THRESHOLD * thresholds)

    def _proposals(self, pace: Pace, is_noisy: bool) -> list[SettingMix]:
        """From the simplest on, those that the simulation finds to be worth their gates."""
        factors = self._stated.factors or []
        search = MixtureSearch(pace, self._stated.leading, factors, _TYPICAL_FLIP * is_noisy)
        found = list(search.deepen(self._max_gates))
        found += general_povm(pace, factors) if self._max_gates is None and not is_noisy else []
        kept, bar = list[SettingMix](), pace.thresholds.max() / LEAST_DRIFT
        for copies, proposal in found:
            if copies < bar:
                kept, bar = [*kept, proposal], (1 - WORTHWHILE) * copies
        if not kept:
            raise self._refusal()
        return kept

    def _candidates(self, pace: Pace, is_noisy: bool) -> list[ShotReading]:
        """Settings for the device's counts to choose among."""
        plain = plain_bases(self._stated.leading, self._max_gates)
        if self._stated.factors is None:
            return list(map(BasisReading, plain))
        proposals = self._proposals(pace, is_noisy)
        if not is_noisy:
            return list(proposals[-1].readings)
        found = [reading for proposal in proposals[::-1] for reading in proposal.readings]
        found = [*found[: _MOST_TRIED - 1], BasisReading(plain[0])]
        return list({reading.readout: reading for reading in found}.values())

    def _from_counts(
        self,
        proposal: SettingMix,
        parts: Sequence[tuple[list[Tally], list[Tally]]],
        reserves: Array,
        device: str,
    ) -> SequentialTest:
        if not self._stated.given:
            readings = map(coarsened, proposal.readings, [fitting for fitting, _ in parts])
            proposal = proposal._replace(readings=tuple(readings))
        tables = [counted(one, *part) for one, part in zip(proposal.readings, parts, strict=True)]
        test = self._test(proposal, tables, self._measured_pace(reserves), reserves, _CAP_SHARES)
        if math.isinf(test.expected_copies):
            raise self._refusal(is_counted=bool(reserves.any()))
        return replace(test, device=device)

    def _test(
        self,
        proposal: SettingMix,
        tables: Sequence[Counted],
        pace: Pace,
        reserves: Array,
        cap_shares: Sequence[float],
    ) -> SequentialTest:
        """The test, whose expected copies are infinite if it would not decide."""
        stated, (readings, weights) = self._stated, proposal
        scoring = Scoring(weights, tables, stated.rule, self._limits)
        card, table = scoring.card(pace, reserves, cap_shares), scoring.table
        read, copies = card.first(table.shape[1]), math.inf
        if drifts(read, table).min() > LEAST_DRIFT:
            copies = mean_shots(read, table).max() * getattr(stated.one_copy, "copies", 1)
        space = stated.dim, stated.wires, stated.one_copy
        return SequentialTest(
            float(copies), None, *space, weights, readings, card, table, stated.rule
        )

    def _refusal(self, is_counted: bool = False) -> InputError:
        cause = "A null, or a mixture of nulls, is the same as a mixture of alternatives, or nearly"
        if is_counted:
            cause = "Their counts differ by too little for their number. Take more shots"
        elif self._stated.given:
            cause = "The measurement gives them the same probabilities, or nearly. Leave it out"
        elif self._max_gates is not None:
            cause += ", under every measurement that was found. A larger max_gates may help"
        return InputError(f"nulls and alternatives can't be told apart. {cause}.")


def _chosen(
    pace: Pace, readings: Sequence[ShotReading], tallies: Sequence[Sequence[Tally]]
) -> tuple[SettingMix, list[Sequence[Tally]]]:
    """The mixture of settings that these counts favour, and the counts in those."""
    tables = [
        counted(coarsened(r, own), own, own) for r, own in zip(readings, tallies, strict=True)
    ]
    shares = best_mixture(pace, [table.estimate(table.fitting) for table in tables])
    proposal = SettingMix(tuple(readings[at] for at in shares), np.array(list(shares.values())))
    return proposal, [tallies[at] for at in shares]
