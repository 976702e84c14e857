"""Choose a measurement, find its probabilities, and score its outcomes."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fdml_pl.backends.counts import Tally
from fdml_pl.decisions import SequentialTest
from fdml_pl.decisions.duration import drifts, mean_shots
from fdml_pl.decisions.growth import LEAST_DRIFT
from fdml_pl.decisions.readings import BasisReading, ShotReading
from fdml_pl.decisions.scorecard import MOST_OF_THRESHOLD
from fdml_pl.errors import InputError
from fdml_pl.estimation.dispatcher import Dispatcher
from fdml_pl.learning.sequential.hypotheses import Hypotheses, factor_of
from fdml_pl.learning.sequential.pace import Pace
from fdml_pl.learning.sequential.probabilities import coarsened, counted, measured, parted
from fdml_pl.learning.sequential.recorded import SplitRecords, inferred, pauli_reading, shared_bases
from fdml_pl.learning.sequential.scoring import Counted, Scoring
from fdml_pl.learning.sequential.search import (
    WORTHWHILE,
    MixtureSearch,
    SettingMix,
    best_mixture,
    general_povm,
    plain_bases,
)
from fdml_pl.operators import Array, DensityMatrix

#: The part of an error limit that stands for the chance that measured probabilities mislead.
_RESERVE = 0.1
_HEADROOMS = (15.0, 1.0)  # of an exact score above its threshold
_HIGHEST_SCORE = 25.0  # past which the round-off in a probability of 0 would count
_TYPICAL_FLIP = 0.015
_MOST_TRIED = 8
_MOST_SEARCHED_QUBITS = 5  # of a MeasuredState, beyond its recorded bases

#: Each state's shots to fit to, and those to check on.
_Parts = tuple[list[Tally], list[Tally]]
_Design = tuple[SettingMix, list[Counted]]


class SequentialBuilder:
    """The three ways to a test: by simulation, on a device, and from recorded counts."""

    def __init__(self, hypotheses: Hypotheses, limits: Array, max_gates: int | None) -> None:
        self._stated, self._limits, self._max_gates = hypotheses, limits, max_gates

    def exact(self) -> SequentialTest:
        """From the simulated states."""
        stated, thresholds = self._stated, -np.log(self._limits)
        if (factors := stated.factors) is None:
            raise InputError(
                f"The states have {stated.states[0].qubits} qubits, which with any noise are too "
                "large to simulate here. Pass estimator=, which measures their probabilities."
            )
        paces = [
            Pace(stated.nulls, thresholds, np.minimum(thresholds + room, _HIGHEST_SCORE))
            for room in _HEADROOMS
        ]
        best = None
        for proposal in [stated.given] if stated.given else self._proposals(paces[0], False):
            tables = [Counted.exactly(reading.table(factors)) for reading in proposal.readings]
            tests = [self._test(proposal, tables, pace, np.zeros(2)) for pace in paces]
            test = min(tests, key=lambda test: test.expected_copies)
            if best is None or test.expected_copies < (1 - WORTHWHILE) * best.expected_copies:
                best = test
        if best is None or math.isinf(best.expected_copies):
            raise self._refusal()
        return best

    def on_device(self, dispatcher: Dispatcher) -> SequentialTest:
        """From a batch that chooses the settings, and one that measures them."""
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
            return self._soonest([self._counted(proposal, parts)], reserves, backend.name)

        with backend.session():
            return backend.resumable(work, dispatcher.rng)

    def from_records(self) -> SequentialTest:
        """The sooner of a test in the recorded bases, and one that suits the fitted states."""
        stated, rng, reserves = self._stated, np.random.default_rng(0), _RESERVE * self._limits
        pace, states = self._measured_pace(reserves), dict(enumerate(stated.states))
        records = {at: SplitRecords(one, rng) for at, one in states.items() if one.is_measured}
        known = {at: factor_of(one) for at, one in states.items() if at not in records}

        def tallies(basis: str) -> _Parts:
            rows = {at: pauli_reading(basis).table([F])[0] for at, F in known.items()}
            pairs = {at: (Tally(np.arange(len(p)), p, None),) * 2 for at, p in rows.items()}
            pairs |= {at: (one.fitting[basis], one.checking[basis]) for at, one in records.items()}
            return [pairs[at][0] for at in states], [pairs[at][1] for at in states]

        rivals, proposals = [], [stated.given] if stated.given else []
        if not stated.given and (bases := shared_bases(list(records.values()))):
            parts: dict[ShotReading, _Parts] = {pauli_reading(b): tallies(b) for b in bases}
            proposal, _ = _chosen(pace, list(parts), [fitting for fitting, _ in parts.values()])
            rivals.append(self._counted(proposal, [parts[one] for one in proposal.readings]))
        if not stated.given and stated.states[0].qubits <= _MOST_SEARCHED_QUBITS:
            factors = [known[at] if at in known else records[at].factors[0] for at in states]
            fitted = replace(stated, states=[DensityMatrix(F @ F.conj().T) for F in factors])
            with suppress(InputError):
                searcher = SequentialBuilder(fitted, self._limits, self._max_gates)
                proposals = searcher._proposals(pace, True)[-1:]
        for proposal in proposals:
            rivals.append((proposal, [inferred(one, known, records) for one in proposal.readings]))
        return self._soonest(rivals, reserves, "records")

    def _measured_pace(self, reserves: Array) -> Pace:
        thresholds = -np.log(self._limits - reserves)
        return Pace(
            self._stated.nulls,
            thresholds,
            np.minimum(MOST_OF_THRESHOLD * thresholds, _HIGHEST_SCORE),
        )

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

    def _counted(self, proposal: SettingMix, parts: Sequence[_Parts]) -> _Design:
        if not self._stated.given:
            readings = map(coarsened, proposal.readings, [fitting for fitting, _ in parts])
            proposal = proposal._replace(readings=tuple(readings))
        pairs = zip(proposal.readings, parts, strict=True)
        return proposal, [counted(reading, *part) for reading, part in pairs]

    def _soonest(self, rivals: Sequence[_Design], reserves: Array, device: str) -> SequentialTest:
        pace = self._measured_pace(reserves)
        tests = [self._test(*design, pace, reserves, len(rivals)) for design in rivals]
        test = min(tests, key=lambda test: test.expected_copies, default=None)
        if test is None or math.isinf(test.expected_copies):
            raise self._refusal(is_counted=bool(reserves.any()))
        return replace(test, device=device)

    def _test(
        self,
        proposal: SettingMix,
        tables: Sequence[Counted],
        pace: Pace,
        reserves: Array,
        rivals: int = 1,
    ) -> SequentialTest:
        """The test, whose expected copies are infinite if it would not decide."""
        stated, (readings, weights) = self._stated, proposal
        scoring = Scoring(weights, tables, stated.rule, self._limits)
        card, table = scoring.card(pace, reserves, rivals), scoring.table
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
            is_recorded = any(state.is_measured for state in self._stated.states)
            cause += ", in more bases, and in the same bases for every state" * is_recorded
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
