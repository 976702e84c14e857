"""The course of a sequential test."""

from typing import Any

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.plots.axes import REFERENCE, axes, finished

_MARGIN = 0.15  # of the distance between the thresholds


def evidence(verdict: Any, *, ax: Any = None) -> Any:
    """Plot the evidence against the copies, between the thresholds that reject and accept.

    The evidence against the nulls rises, and that against the alternatives is drawn downwards. For
    two mixed states they are one curve, the log-likelihood ratio.

    Args:
        verdict: a result of ``Estimator.decide`` or of ``SequentialTest.decide``.
        ax: the axes to draw on.

    Returns:
        The axes.

    Raises:
        InputError: if it is no verdict.

    >>> import fdml_pl as fd
    >>> test = fd.sequential_test([[1, 0]], [[0.6, 0.8]], 0.01, 0.01, measurement=[[1, 0], [0, 0]])
    >>> fd.plots.evidence(test.decide([0] * 8)).get_title()
    'Accepted after 5 copies'
    """
    from fdml_pl.decisions import Verdict

    if not isinstance(verdict, Verdict):
        raise InputError(f"verdict must be a result of decide, not a {type(verdict).__name__}.")
    ax, copies = axes(ax), np.append(0, verdict.looks)
    reject, accept = verdict.thresholds * [1, -1]
    sides = ("nulls", "reject", 1, reject), ("alternatives", "accept", -1, accept)
    for row, (side, word, sign, level) in zip(verdict.evidence, sides, strict=True):
        curve = np.append(0, sign * row)
        ax.plot(copies, curve, marker="." if len(row) < 40 else "", label=f"against the {side}")
        ax.axhline(level, **REFERENCE)
        ax.text(0.01, level, word, transform=ax.get_yaxis_transform(), va="bottom")
    margin = _MARGIN * (reject - accept)
    ax.set_ylim(accept - margin, reject + margin)
    ax.locator_params(axis="x", integer=True)
    outcome = {True: "Accepted", False: "Rejected", None: "Undecided"}[verdict.accept]
    title = f"{outcome} after {verdict.copies:,} cop{'y' if verdict.copies == 1 else 'ies'}"
    return finished(ax, xlabel="copies", ylabel="evidence (nats)", title=title)
