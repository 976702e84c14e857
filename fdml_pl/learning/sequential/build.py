"""The entry point."""

from typing import Any

import numpy as np

from fdml_pl.decisions import SequentialTest
from fdml_pl.errors import InputError
from fdml_pl.estimation.estimator import Estimator, dispatcher_of
from fdml_pl.learning.sequential.builder import SequentialBuilder
from fdml_pl.learning.sequential.hypotheses import hypotheses_of
from fdml_pl.operators.checks import real_number, whole_number


def sequential_test(
    nulls: Any,
    alternatives: Any,
    alpha: float,
    beta: float,
    *,
    measurement: Any = None,
    max_gates: int | None = None,
    estimator: Estimator | None = None,
) -> SequentialTest:
    """A test that measures one copy after another, and stops when the evidence is enough.

    Both error limits hold whenever one stops, for every stated state, and for a source that changes
    among the nulls, or among the alternatives, from copy to copy.

    Args:
        nulls: the state to accept, or a list of them, in any form. For a ``MeasuredState``, the
            sampling error of its counts is allowed for, as under ``estimator``.
        alternatives: those to reject.
        alpha: the most probability of rejecting a null.
        beta: the most probability of accepting an alternative.
        measurement: a result of ``solve``, ``shallow`` or ``learn``, a list of the operators of a
            POVM, or an operator 0 ≤ M ≤ I. By default, a local search finds the one that decides
            soonest for the worst state.
        max_gates: the most two-qubit gates of the measurement that is searched for.
        estimator: measures the outcomes' probabilities on its device, without mitigation. It sends
            at most two batches, each with its ``shots`` for every state. A tenth of each limit
            then stands for the chance that those shots mislead. Without one, the states are
            simulated, and the limits hold only where there is no other noise.

    Returns:
        The test, with its ``expected_copies``. ``Estimator.decide`` runs it on a device, and its
        own ``decide`` reads a record.

    Raises:
        InputError: if the hypotheses can't be told apart, by the measurement or from the shots.
        BudgetExhausted: if the estimator's batches would pass a cap.

    >>> import fdml_pl as fd
    >>> good, faulty = [[0.95, 0], [0, 0.05]], [[0.7, 0.3], [0.3, 0.3]]
    >>> test = fd.sequential_test([good], [faulty], alpha=0.001, beta=0.001)
    >>> test.expected_copies < 0.5 * test.fixed_copies
    True
    >>> fd.Estimator("default.qubit", seed=0).decide(test, faulty).accept
    False
    """
    limits = np.array([_limit(alpha, "alpha"), _limit(beta, "beta")])
    if max_gates is not None:
        max_gates = whole_number(max_gates, "max_gates", least=0)
        if measurement is not None:
            raise InputError("max_gates limits a search, and measurement replaces it. Give one.")
    dispatcher = None if estimator is None else dispatcher_of(estimator)
    stated = hypotheses_of(nulls, alternatives, measurement)
    builder = SequentialBuilder(stated, limits, max_gates)
    if any(state.is_measured for state in stated.states):
        if dispatcher is not None:
            raise InputError(
                "estimator can't measure a MeasuredState, which has counts and no circuit. Leave "
                "it out, and give estimator.measure(circuit) for any state that is to be measured."
            )
        return builder.from_records()
    return builder.exact() if dispatcher is None else builder.on_device(dispatcher)


def _limit(value: Any, name: str) -> float:
    if not 0 < (limit := real_number(value, name)) < 1:
        raise InputError(f"{name} must be above 0 and below 1, not {limit:g}.")
    return limit
