"""Each state's counts in some settings, from a device."""

import itertools
from collections.abc import Sequence

import numpy as np

from fdml_pl.backends.counts import Tally
from fdml_pl.decisions.readings import BasisReading, ShotReading
from fdml_pl.estimation.deciding import raw_tallies, served
from fdml_pl.estimation.dispatcher import Dispatcher
from fdml_pl.estimation.scored import raw_circuit
from fdml_pl.estimation.traces import share_out
from fdml_pl.learning.sequential.scoring import Counted
from fdml_pl.learning.shallow.smoothing import frequent_strings
from fdml_pl.operators import Array, Operator

_FITTING_SHARE = 1 / 3
_MOST_UNLISTED_BITS = 3


def measured(
    dispatcher: Dispatcher,
    states: Sequence[Operator],
    readings: Sequence[ShotReading],
    weights: Array,
) -> list[list[Tally]]:
    """For each setting, the tally of each state, from one batch.

    A mixture's components are drawn, and not shared out, so that its shots are independent.
    """
    rng, shots, traces = dispatcher.rng, dispatcher.shots, dispatcher.traces(states)
    totals = [None] * len(readings) if shots is None else share_out(shots, weights).tolist()
    circuits, asked = [], []
    for (reading, total), row in itertools.product(
        zip(readings, totals, strict=True), traces.weights
    ):
        parts = np.flatnonzero(row)
        sizes = rng.multinomial(total, row[parts] / row.sum()) if total else row[parts]
        asked.append(sizes[sizes > 0])
        for part, size in zip(parts[sizes > 0], asked[-1].tolist(), strict=True):
            circuits.append(raw_circuit(reading.readout, traces.states[part], total and size))
    tallies, found = iter(raw_tallies(dispatcher, circuits)), []
    for sizes in asked:
        own = list(itertools.islice(tallies, len(sizes)))
        found.append(_drawn(own, sizes, rng) if shots else _weighed(own, sizes))
    return [found[at : at + len(states)] for at in range(0, len(found), len(states))]


def _weighed(tallies: Sequence[Tally], weights: Array) -> Tally:
    parts = [Tally(t.codes, w * t.counts, 1) for t, w in zip(tallies, weights, strict=True)]
    return Tally.pooled(parts)._replace(shots=None)


def _drawn(tallies: Sequence[Tally], sizes: Array, rng: np.random.Generator) -> Tally:
    """A mixture's shots, as far into its draws as every component was given its own."""
    if len(tallies) == 1 or [tally.shots for tally in tallies] == sizes.tolist():
        return Tally.pooled(tallies)
    groups = list(map(np.sort, np.split(rng.permutation(sizes.sum()), np.cumsum(sizes)[:-1])))
    count = served(groups, tallies)
    kept = [int(np.count_nonzero(group < count)) for group in groups]
    pairs = zip(tallies, kept, strict=True)
    return Tally.pooled(
        [Tally(t.codes, rng.multivariate_hypergeometric(t.counts, n), n) for t, n in pairs]
    )


def parted(tallies: Sequence[Tally], rng: np.random.Generator) -> tuple[list[Tally], list[Tally]]:
    """Independent shots to fit to, and to check on. Exact probabilities serve for both."""
    fitting, checking = list[Tally](), list[Tally]()
    for tally in tallies:
        whole = np.rint(tally.counts).astype(int)
        drawn = rng.binomial(whole, _FITTING_SHARE)
        for part, own in ((fitting, drawn), (checking, whole - drawn)):
            part.append(tally if tally.shots is None else Tally(tally.codes, own, int(own.sum())))
    return fitting, checking


def coarsened(reading: ShotReading, fitting: Sequence[Tally]) -> ShotReading:
    """The reading with its rare strings pooled, since scores would be fitted to their luck."""
    counted = [tally for tally in fitting if tally.shots is not None]
    if not isinstance(reading, BasisReading) or reading.bits <= _MOST_UNLISTED_BITS:
        return reading
    return BasisReading(reading.basis, frequent_strings(counted or fitting))


def counted(reading: ShotReading, fitting: Sequence[Tally], checking: Sequence[Tally]) -> Counted:
    """The tallies, in the reading's columns."""
    first, second = (
        np.array([np.bincount(reading.columns(t.codes), t.counts, reading.size) for t in tallies])
        for tallies in (fitting, checking)
    )
    return Counted(first, second, np.array([tally.shots is None for tally in checking]))
