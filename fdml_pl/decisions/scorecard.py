"""What each outcome counts for, and the rule that stops.

There are two sums of scores: the evidence against the nulls, and that against the alternatives.
Under every state on a side, exp(score) has a mean of at most 1, whatever came before. So
exp(evidence) is a supermartingale, also for a source that changes among those states, and by
Ville's inequality it ever reaches 1/α with probability at most α.

With several settings, that mean is over the draw of the setting too. A record whose settings
were not drawn fairly could then mislead, so the evidence is never more than what is left once
each score is divided by its own setting's mean. For a steady source, that is a supermartingale
in any order of the settings.
"""

from dataclasses import dataclass, replace

import numpy as np

from fdml_pl.operators import Array

#: On a noisy device, the most of a threshold that one outcome may supply.
MOST_OF_THRESHOLD = 0.6


@dataclass(frozen=True, eq=False)
class Scorecard:
    """Its arrays have the nulls' side first. A column is one outcome of one setting.

    Attributes:
        scores: a row for each side.
        owners: each column's setting.
        log_means: for each state and setting, a bound on the log of the mean of exp(score).
        nulls: how many of the states are nulls.
        limits: α and β.
        reserves: the parts of those that stand for the chance that a bound on a mean is wrong.
    """

    scores: Array
    owners: Array
    log_means: Array
    nulls: int
    limits: Array
    reserves: Array

    @property
    def thresholds(self) -> Array:
        """The evidence that decides."""
        return -np.log(self.limits - self.reserves)

    @property
    def needs_fair_draws(self) -> bool:
        """Whether a source could mislead by changing in step with the settings."""
        return bool(self.log_means.max() > 1e-12)

    def increments(self, columns: Array) -> Array:
        """What these add to the running sums: the two sides' scores, then each state's means."""
        if not self.needs_fair_draws:
            return self.scores[:, columns]
        return np.concatenate([self.scores[:, columns], self.log_means[:, self.owners[columns]]])

    def evidence(self, sums: Array) -> Array:
        """Each side's, from sums of :meth:`increments`."""
        if len(sums) == 2:
            return sums
        sides = np.split(sums[2:], [self.nulls])
        return sums[:2] - np.array([side.max(axis=0, initial=0.0) for side in sides])

    def is_decided(self, evidence: Array) -> Array:
        """For each column of evidence, whether it has reached a threshold."""
        return np.any(evidence >= self.thresholds[:, None], axis=0)

    def capped(self) -> "Scorecard":
        """With no score that decides alone. Lower scores keep both limits."""
        caps = MOST_OF_THRESHOLD * self.thresholds[:, None]
        return replace(self, scores=np.minimum(self.scores, caps))

    def first(self, columns: int) -> "Scorecard":
        """Without the columns after these."""
        return replace(self, scores=self.scores[:, :columns], owners=self.owners[:columns])

    def of_setting(self, index: int) -> Array:
        """The scores of one setting's columns."""
        return self.scores[:, self.owners == index]
