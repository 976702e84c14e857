"""Labels of any kind, and how much a mistake on each state counts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.stats import binom, hypergeom

from fdml_pl.errors import InputError
from fdml_pl.internals.tensors import detached
from fdml_pl.operators import Array
from fdml_pl.operators.checks import real_number, real_vector, sequence, whole_number
from fdml_pl.problems.bayes_risk import cost_matrix


def label_array(labels: Any, count: int) -> Array:
    """One label for each of ``count`` states."""
    items = sequence(detached(labels), "labels")
    try:
        array = np.array(items)
    except ValueError as error:
        raise InputError("labels must be one number or string for each state.") from error
    if array.shape != (count,):
        raise InputError(f"labels has shape {array.shape}, but there are {count} states.")
    is_mixed = array.dtype.kind == "U" and not all(isinstance(item, str) for item in items)
    if array.dtype.kind not in "biufU" or is_mixed or (array != array).any():
        raise InputError("labels must be all numbers or all strings, with none missing.")
    return array


def two_classes(labels: Array) -> tuple[Array, Array]:
    """The two labels in ascending order, and each state's index among them."""
    classes, indices = np.unique(labels, return_inverse=True)
    if len(classes) != 2:
        raise InputError(
            f"labels has {len(classes)} distinct value(s), but the measurement has two outcomes. "
            "Give states of two classes. For more, train one machine for each class against the "
            "rest, or use FermiDiracClassifier on feature vectors."
        )
    return classes, indices


def indices_among(classes: Array, labels: Array) -> Array:
    """Each label's index among the classes of a fitted model."""
    index = {label: place for place, label in enumerate(classes.tolist())}
    if unknown := [label for label in labels.tolist() if label not in index]:
        raise InputError(f"labels include {unknown[0]!r}, but the classes are {list(index)}.")
    return np.array([index[label] for label in labels.tolist()])


def accuracy(outcomes: Array, truth: Array, votes: int | None) -> float:
    """The mean chance that a majority of ``votes`` shots, or of very many, names the truth."""
    if votes is None:
        return float(np.mean(outcomes.argmax(axis=1) == truth))
    votes = whole_number(votes, "votes")
    right = binom(votes, outcomes[np.arange(len(truth)), truth])
    return float(np.mean(right.sf(votes // 2) + right.pmf(votes / 2) / 2))


def sampled_accuracy(frequencies: Array, truth: Array, votes: int, shots: int) -> float:
    """The same from the frequencies in ``shots``: the mean over every choice of ``votes`` of them.

    That is unbiased, where the binomial law at those frequencies would not be.
    """
    hits = frequencies[np.arange(len(truth)), truth] * shots
    below = np.minimum(np.floor(hits), shots - 1)  # weighted or corrected counts aren't whole
    right = hypergeom(shots, np.array([below, below + 1], dtype=int), votes)
    low, high = right.sf(votes // 2) + right.pmf(votes / 2) / 2
    return float(np.mean(low + (hits - below) * (high - low)))


def sample_weights(values: Any, count: int) -> Array:
    """A weight of at least 0 for each state; 1 by default."""
    if values is None:
        return np.ones(count)
    weights = real_vector(detached(values), "sample_weight", count)
    if weights.min() < 0 or not weights.any():
        raise InputError("sample_weight must have no negative weights, and not all be zero.")
    return weights


def class_weights(class_weight: Any, classes: Array, totals: Array) -> Array:
    """A weight for each class, where ``totals`` holds the classes' sample weights."""
    if class_weight is None:
        return np.ones(len(classes))
    if isinstance(class_weight, str) and class_weight == "balanced":
        return totals.sum() / np.count_nonzero(totals) / np.where(totals > 0, totals, np.inf)
    if not isinstance(class_weight, Mapping):
        raise InputError(
            f'class_weight must be None, "balanced" or a dictionary from labels to weights, '
            f"not {class_weight!r}."
        )
    names = classes.tolist()
    # A fold of the data may lack a class, so a spare key is a mistake only if one is missing.
    if (spare := set(class_weight) - set(names)) and set(names) - set(class_weight):
        raise InputError(
            f"class_weight names {sorted(spare, key=str)}, but the classes are {names}."
        )
    weights = [real_number(class_weight.get(name, 1), f"class_weight[{name!r}]") for name in names]
    if min(weights) < 0:
        raise InputError(f"class_weight must not be negative, but it is {dict(class_weight)}.")
    return np.array(weights)


def regrets(cost: Any) -> Array:
    """How much more the wrong decision costs than the right one, for each true class."""
    matrix = cost_matrix(cost)
    extra = matrix[::-1].diagonal() - matrix.diagonal()
    if extra.min() <= 0:
        raise InputError(
            "cost must make each wrong decision dearer than the right one, or there is nothing to "
            f"learn. It is read as cost[decided][true], and is {matrix.tolist()}."
        )
    return extra


def require_two_weighted_classes(indices: Array, weights: Array) -> None:
    """Refuse weights that leave nothing to tell apart."""
    if len(np.unique(indices[weights > 0])) < 2:
        raise InputError(
            "The labels have only one class of positive weight, or none. Training needs two: check "
            "the labels, sample_weight and class_weight."
        )


def penalty_strength(regularization: Any) -> float:
    """A checked ``regularization``."""
    strength = real_number(regularization, "regularization")
    if strength < 0:
        raise InputError(f"regularization must be 0 or more, not {strength:g}.")
    return strength
