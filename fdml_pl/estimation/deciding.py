"""Run a sequential test on a device, in a few batches that double.

A device returns counts, so each circuit's shots are shuffled, and dealt to the copies for which
that circuit was drawn. Given the shuffle and the source's states, the outcomes are independent,
and so a stop within a batch keeps the limits however the source changes. It may also react to
earlier batches, but not to outcomes of the same batch.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fdml_pl.backends.backend import Backend
from fdml_pl.backends.circuit import Circuit
from fdml_pl.backends.cost import Bill
from fdml_pl.backends.counts import Tally
from fdml_pl.decisions import SequentialTest, Verdict
from fdml_pl.decisions.readings import BasisReading
from fdml_pl.decisions.verdict import verdict_of
from fdml_pl.errors import InputError, warn
from fdml_pl.estimation.dispatcher import Dispatcher
from fdml_pl.estimation.probabilities import state_for
from fdml_pl.estimation.scored import ScoredSettings
from fdml_pl.operators import Array
from fdml_pl.operators.checks import whole_number

_FIRST_BATCH, _PATIENCE = 1.5, 50  # in units of the expected copies
_MOST_SHOTS = 10**7  # by default, since each is kept
_MOST_SINGLE_SHOTS, _LEAST_PER_JOB = 2000, 50


def raw_tallies(dispatcher: Dispatcher, circuits: list[Circuit]) -> list[Tally]:
    """Send one batch, whose counts nobody corrects."""
    if dispatcher.backend.mitigates(circuits):
        raise InputError(
            f"{dispatcher.backend.name} has the vendor correct its results, and this needs "
            "raw counts. Take the argument that asks for it, such as sharpen, out of the profile."
        )
    tallies = dispatcher.backend.run(circuits, dispatcher.rng).tallies
    if circuits[0].shots is None:
        return list(tallies)
    if not all(np.allclose(one.counts, np.rint(one.counts), 0, 0.01) for one in tallies):
        raise InputError(
            f"{dispatcher.backend.name} returned no whole counts. This needs single shots, "
            "and not probabilities or corrected results."
        )
    return [one._replace(counts=np.rint(one.counts).astype(int)) for one in tallies]


def served(groups: Sequence[Array], tallies: Sequence[Tally]) -> int:
    """How many of the first copies have a shot, given those that each circuit was drawn for.

    To share a job, a circuit may get more or fewer shots than were asked for.
    """
    pairs = zip(groups, (tally.counts.sum() for tally in tallies), strict=True)
    unserved = [group[shots] for group, shots in pairs if shots < len(group)]
    return int(min(unserved, default=sum(map(len, groups))))


class Decision:
    """One run of a test on one source."""

    def __init__(
        self, dispatcher: Dispatcher, test: SequentialTest, state: Any, wires: Any, max_copies: Any
    ) -> None:
        if state is None:
            raise InputError("state is None. Give the source to decide about, in any form.")
        self._dispatcher, self._test, self._card = dispatcher, test, test.card
        self._expected, each = test.expected_copies / test.copies_per_shot, test.copies_per_shot
        self._most = min(math.ceil(_PATIENCE * self._expected), _MOST_SHOTS)
        if max_copies is not None:
            self._most = whole_number(max_copies, "max_copies", least=each) // each
        self._settings = ScoredSettings(dispatcher, test, state_for(test, state, wires))
        self._check_device(dispatcher.backend)

    def run(self) -> Verdict:
        """Send batches until one decides, or the copies or a cap run out."""
        test, backend, shares = self._test, self._dispatcher.backend, self._settings.shares
        ledger, before = backend.ledger, replace(backend.ledger)
        stopped = [bill for key, bill in ledger.prepaid.items() if key in ledger.jobs]
        self._prepaid = Bill.total([ledger.recounted, *stopped])
        drawn = settings = codes = columns = np.zeros(0, int)
        verdict = self._judged(columns)
        while verdict.accept is None and (taken := len(columns)) < self._most:
            wanted = min(max(math.ceil(_FIRST_BATCH * self._expected), taken), self._most - taken)
            # A draw that got no shot waits for the next batch, so that the draws stay fair.
            more = self._dispatcher.rng.choice(len(shares), taken + wanted - len(drawn), p=shares)
            kinds = (drawn := np.append(drawn, more))[taken:]
            is_single = self._goes_shot_by_shot(kinds)
            kinds = self._affordable(kinds, is_single)
            if taken and not self._affords(kinds, is_single):
                warn(
                    f"The estimator's cap ended the test undecided, after {verdict.copies} copies."
                )
                break
            pairs = zip((settings, codes, columns), self._measured(kinds, is_single), strict=True)
            settings, codes, columns = (np.concatenate(pair) for pair in pairs)
            verdict = self._judged(columns)
        return replace(
            verdict,
            paid_copies=(ledger.shots - before.shots) * test.copies_per_shot,
            jobs=ledger.job_count - before.job_count,
            price=ledger.price - before.price if backend.has_rates else None,
            outcomes=self._record(settings, codes, columns),
        )

    def _check_device(self, backend: Backend) -> None:
        device = self._test.device
        if backend.is_noisy and device is None:
            self._card = self._card.capped()
            warn(
                f"The test's probabilities leave out the noise of {backend.name}, so its error "
                "limits don't hold there. No one outcome will decide. To keep the limits, build "
                "the test with sequential_test(…, estimator=)."
            )
        elif device not in (None, "records", backend.name):
            warn(
                f"The test's probabilities were measured on {device}, so its error limits may not "
                f"hold on {backend.name}. Build it again with this estimator."
            )

    def _judged(self, columns: Array) -> Verdict:
        looks = self._test.copies_per_shot * np.arange(1, len(columns) + 1)
        return verdict_of(self._card, self._card.increments(columns), looks)

    def _goes_shot_by_shot(self, kinds: Array) -> bool:
        """Whether each copy gets a circuit, so that no drift can keep step with the settings."""
        backend = self._dispatcher.backend
        if not self._card.needs_fair_draws:
            return False
        if len(kinds) <= _MOST_SINGLE_SHOTS:
            single, grouped = (self._batch(kinds, way)[0] for way in (True, False))
            most_jobs = max(backend.jobs(grouped), len(kinds) / _LEAST_PER_JOB)
            if backend.shots(single) == len(kinds) and backend.jobs(single) <= most_jobs:
                return True
        if not backend.is_ideal:
            warn(
                f"{backend.name} runs each setting's shots together. The error limits hold for a "
                "source that is steady within a batch, but not for one that changes with the "
                "settings. A measurement of one setting, such as a POVM, has no such gap."
            )
        return False

    def _batch(self, kinds: Array, is_single: bool) -> tuple[list[Circuit], list[Array]]:
        """The circuits, and the copies that each stands for."""
        groups = (
            list(np.arange(len(kinds))[:, None])
            if is_single
            else [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
        )
        return [self._settings.circuit(kinds[group[0]], len(group)) for group in groups], groups

    def _affords(self, kinds: Array, is_single: bool) -> bool:
        """Whether the caps allow it, so that a call that was stopped sends the same batches."""
        backend, circuits = self._dispatcher.backend, self._batch(kinds, is_single)[0]
        recounted = backend.ledger.recounted
        return backend.affords(circuits) or backend.ledger.affords(
            backend.shots(circuits) - (self._prepaid.shots - recounted.shots),
            backend.price(circuits) - (self._prepaid.price - recounted.price),
        )

    def _affordable(self, kinds: Array, is_single: bool) -> Array:
        """As many of the first copies as the caps allow, and at least one."""

        def is_too_many(count: int) -> bool:
            return not self._affords(kinds[:count], is_single)

        if not is_too_many(len(kinds)):
            return kinds
        return kinds[: max(bisect.bisect_left(range(1, len(kinds)), True, key=is_too_many), 1)]

    def _measured(self, kinds: Array, is_single: bool) -> tuple[Array, Array, Array]:
        """The setting, the bit string and the column of each copy that is served."""
        circuits, groups = self._batch(kinds, is_single)
        tallies, readings = raw_tallies(self._dispatcher, circuits), self._test.readings
        settings, columns = np.zeros((2, count := served(groups, tallies)), int)
        codes = np.zeros(count, tallies[0].codes.dtype)
        for tally, group in zip(tallies, groups, strict=True):
            at, own = self._settings.kinds[kinds[group[0]]][0], group[group < count]
            shots = self._dispatcher.rng.permutation(np.repeat(tally.codes, tally.counts))
            settings[own], codes[own] = at, shots[: len(own)]
            start = sum(reading.size for reading in readings[:at])
            columns[own] = start + readings[at].columns(codes[own])
        return settings, codes, columns

    def _record(self, settings: Array, codes: Array, columns: Array) -> list[Any]:
        first, *others = self._test.readings
        if not isinstance(first, BasisReading):
            return columns.tolist()
        strings = [f"{code:0{first.bits}b}" for code in codes.tolist()]
        return list(zip(settings.tolist(), strings, strict=True)) if others else strings
