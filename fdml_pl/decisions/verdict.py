"""What a sequential test concludes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fdml_pl.decisions.scorecard import Scorecard
from fdml_pl.notebook import html_table
from fdml_pl.operators import Array


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """The result of ``Estimator.decide`` or of ``SequentialTest.decide``.

    Attributes:
        accept: True if the alternatives are ruled out, False if the nulls are, and None if the
            copies ran out first.
        copies: those that were used, up to the one that decided.
        p_value: of the nulls. Under them it is at most x with probability at most x, whenever one
            stops. It is at most ``alpha`` if they are rejected.
        paid_copies: all that were measured, with the rest of the last batch or of the record.
        jobs: those that were sent to the device.
        price: an estimate of their price, or None if the profile has no rates.
        evidence: a row against the nulls and a row against the alternatives, in nats, with a
            column for each look at the data.
        looks: the copies that had been used at each look.
        thresholds: the evidence that rejects, and the evidence that accepts.
        outcomes: from a device, its whole record in the order that was used, as
            ``SequentialTest.decide`` takes it.

    >>> import fdml_pl as fd
    >>> test = fd.sequential_test([[1, 0]], [[0.6, 0.8]], 0.01, 0.01, measurement=[[1, 0], [0, 0]])
    >>> verdict = test.decide([0] * 8)
    >>> verdict.accept, verdict.copies, verdict.paid_copies
    (True, 5, 8)
    """

    accept: bool | None
    copies: int
    p_value: float
    paid_copies: int
    evidence: Array
    looks: Array
    thresholds: Array
    jobs: int = 0
    price: float | None = None
    outcomes: Any = None

    def __bool__(self) -> bool:
        raise TypeError("A verdict has three values. Test its accept, which may be None.")

    def _shown(self) -> dict[str, Any]:
        shown = {"accept": self.accept, "copies": self.copies, "p_value": f"{self.p_value:.3g}"}
        shown |= {"paid_copies": self.paid_copies} | ({"jobs": self.jobs} if self.jobs else {})
        return shown | ({} if self.price is None else {"price": f"{self.price:.2f}"})

    def __repr__(self) -> str:
        return f"Verdict({', '.join(f'{key}={value}' for key, value in self._shown().items())})"

    def _repr_html_(self) -> str:
        return html_table("Verdict", self._shown())


def verdict_of(card: Scorecard, increments: Array, looks: Array) -> Verdict:
    """Stop at the first look that decides. ``increments`` has a column for each."""
    evidence = card.evidence(np.cumsum(increments, axis=1))
    decided = np.flatnonzero(card.is_decided(evidence))
    end = decided[0] + 1 if len(decided) else len(looks)
    evidence = evidence[:, :end]
    p_value = min(card.reserves[0] + np.exp(-evidence[0].max(initial=0.0)), 1.0)
    # Evidence against both sides means that the source is on neither, and so is no null.
    accept = bool(evidence[0, -1] < card.thresholds[0]) if len(decided) else None
    copies, paid = int(looks[:end].max(initial=0)), int(looks.max(initial=0))
    return Verdict(accept, copies, float(p_value), paid, evidence, looks[:end], card.thresholds)
