"""Whether a run has seen its constraints vary independently of each other.

The optimal multipliers are about the range of the value over the range of the constraints. Where a
combination of two constraints hardly varies, a miss within the errors may be worth anything. With
no matrices at hand, only the gradients along the run's path can rule that out. One path has too few
directions to do so for three constraints at once.
"""

import itertools
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.learning.readings import Readings
from fdml_pl.learning.run import Iterate
from fdml_pl.operators import Array

# The least range of a combination, in the last estimate's standard errors and in the accuracy.
_ERRORS, _ACCURACIES = 5, 6


def are_independent(dual: MeasuredDual, last: Readings, history: Sequence[Iterate]) -> bool:
    """Whether every combination of two tight constraints has varied by more than its error."""
    gradient, stderr = last.gradient, last.gradient_stderr
    norms = dual.all_traces.norms[:-1]
    is_tight = ~(dual.problem.is_inequality & (gradient < -2 * stderr)) & (norms > 0)
    if is_tight.sum() < 2:
        return True
    least = (_ERRORS * stderr + _ACCURACIES * dual.dispatcher.accuracy * norms)[is_tight]
    points, errors = (part[:, is_tight] / least for part in _gradients_seen(dual, history))
    # These keep the noise of all the points together from passing for a range.
    weights = 1 / (1 + 4 * len(points) * errors.max(axis=1) ** 2)
    spread = np.sqrt(weights)[:, None] * (points - weights @ points / weights.sum())
    # A combination in which the states cancel is known exactly, and is checked apart.
    states = dual.state_weights[:-1][is_tight] / least[:, None]
    return all(
        np.linalg.norm(spread[:, pair] @ scipy.linalg.orth(states[pair]), -2) >= 1
        for pair in map(list, itertools.combinations(range(len(least)), 2))
    )


def _gradients_seen(dual: MeasuredDual, history: Sequence[Iterate]) -> tuple[Array, Array]:
    """Those of M = 0, of M = I, and of stretches of steps that double in length, with errors."""
    targets = dual.problem.q
    points = [targets, targets + dual.state_weights[:-1].sum(axis=1)]
    errors = [0 * targets, 0 * targets]
    history = [step for step in history if not np.isnan(step.gradient).any()]  # not overlaps
    for power in range(len(history).bit_length()):
        steps = history[2**power - 1 : 2 ** (power + 1) - 1]
        points.append(np.mean([step.gradient for step in steps], axis=0))
        errors.append(np.linalg.norm([step.stderr for step in steps], axis=0) / len(steps))
    return np.array(points), np.array(errors)
