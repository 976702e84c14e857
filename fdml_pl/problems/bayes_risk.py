"""Binary classification of labelled states."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.operators import Array, WeightedSum, as_states
from fdml_pl.operators.checks import numeric_array, real_vector, sequence
from fdml_pl.problems.problem import Problem


def bayes_risk(states: Sequence[Any], labels: Sequence[int], cost: Any = None) -> Problem:
    """The least mean cost of classifying a state from one shot. Outcome M says "class 0".

    Args:
        states: the training states, all equally likely.
        labels: 0 or 1 for each state.
        cost: the 2 × 2 matrix ``cost[decided][true]``. By default each mistake costs 1.

    >>> import fdml_pl as fd
    >>> round(fd.solve(fd.bayes_risk([[1, 0], [0.6, 0.8]], [0, 1])).value, 6)
    0.1
    """
    checked = as_states({f"states[{i}]": s for i, s in enumerate(sequence(states, "states"))})
    classes = real_vector(labels, "labels", len(checked))
    if not np.isin(classes, (0, 1)).all():
        raise InputError(f"labels must be 0 or 1, but they include {np.unique(classes).tolist()}.")
    if_class_0, if_class_1 = cost_matrix(cost)[:, classes.astype(int)] / len(checked)
    H = WeightedSum(zip(if_class_0 - if_class_1, checked, strict=True))
    return Problem(H, offset=if_class_1.sum())


def cost_matrix(cost: Any) -> Array:
    """The checked matrix ``cost[decided][true]``."""
    if cost is None:
        return 1 - np.eye(2)
    matrix = numeric_array(cost, "cost")
    if matrix.shape != (2, 2) or np.iscomplexobj(matrix):
        raise InputError(
            f"cost must be a real 2 × 2 matrix cost[decided][true], but has shape {matrix.shape}."
        )
    return matrix.astype(float)
