"""A machine's training data, checked."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.internals.tensors import detached
from fdml_pl.machines import labels as labelling
from fdml_pl.machines.terms import Terms
from fdml_pl.operators import Array, Operator, as_states, is_circuit
from fdml_pl.operators.checks import sequence
from fdml_pl.operators.labels import on_wires


class Dataset(NamedTuple):
    """States, their classes 0 or 1, weights that sum to 1, and the penalty on that scale."""

    states: list[Operator]
    classes: Array
    weights: Array
    penalty: float

    @classmethod
    def labelled(
        cls,
        states: list[Operator],
        labels: Any,
        sample_weight: Any,
        class_weight: Any,
        cost: Any,
        regularization: float,
    ) -> tuple[Array, "Dataset"]:
        """The two labels, and the data, from checked states and the user's other input."""
        classes, indices = labelling.two_classes(labelling.label_array(labels, len(states)))
        counts = labelling.sample_weights(sample_weight, len(states))
        by_class = labelling.class_weights(class_weight, classes, np.bincount(indices, counts))
        regrets = labelling.regrets(cost)
        weights = counts * (by_class * regrets / regrets.mean())[indices]
        labelling.require_two_weighted_classes(indices, weights)
        total = weights.sum()
        return classes, cls(states, indices, weights / total, regularization / total)


def checked_states(states: Any, like: Operator | None) -> list[Operator]:
    """A list of states in any form, or an array with one along its first axis.

    A circuit that doesn't settle its own wires takes those of ``like``.
    """
    given = None if is_circuit(states) else sequence(detached(states), "states")
    if given is None or isinstance(given[0], numbers.Number):
        raise InputError("states must be a list of states. For a single one, pass [state].")
    named = {f"states[{index}]": detached(state) for index, state in enumerate(given)}
    return as_states(named, like)


def states_for(terms: Terms, states: Any) -> list[Operator]:
    """The same, with their qubits in the order of the terms, whose size they must have."""
    checked = checked_states(states, terms.operators[0])
    return [_on_space(terms, state, "states[0]") for state in checked]


def state_for(terms: Terms, state: Any) -> Operator:
    """One such state."""
    return _on_space(terms, as_states({"state": detached(state)}, terms.operators[0])[0], "state")


def _on_space(terms: Terms, state: Operator, name: str) -> Operator:
    if state.dim != terms.dim:
        raise InputError(
            f"{name} has dimension {state.dim}, but the terms have dimension {terms.dim}. If the "
            "terms leave some qubits out, name them all in wires=."
        )
    return on_wires(state, terms.wires)
