"""Naming the state with the least error, on average or at worst, and ruling one out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdml_pl.operators.checks import probability
from fdml_pl.problems.hypothesis_tests import symmetric_test
from fdml_pl.problems.povm import (
    PovmProblem,
    Rules,
    checked_parties,
    checked_priors,
    checked_states,
)
from fdml_pl.problems.problem import Problem


class Discrimination(PovmProblem):
    """Name the state with the least probability of error. Build one with :func:`discrimination`."""

    def with_two_outcomes(self) -> Problem:
        if not self.rules.is_binary:
            return super().with_two_outcomes()
        # Checkpoints know a problem by its exact terms, which for two states are these.
        return symmetric_test(self.singles[0], self.singles[1], self.priors[0], self.copies)

    def __repr__(self) -> str:
        return f"Discrimination(dim={self.dim}, states={len(self.states)})"


def discrimination(
    states: Sequence[Any],
    priors: Any = None,
    *,
    copies: int = 1,
    inconclusive: float = 0.0,
    ppt: tuple[int, int] | None = None,
) -> Discrimination:
    """Tell two or more states apart with the least probability of error.

    For states ρ_i with priors p_i, it minimises Σ_{i≠j} p_j Tr[M_i ρ_j] over POVMs {M_i}. The
    outcome ``solve(...).povm()[i]`` names ``states[i]``. See Barnett and Croke, "Quantum state
    discrimination", arXiv:0810.1970. For PPT measurements see Cosentino, arXiv:1205.1031.

    Args:
        states: the states, in any form.
        priors: the probability of each. By default they are equally likely.
        copies: how many copies of the state are measured together.
        inconclusive: the probability of answering "don't know", which is no error. If it is above
            0, that outcome comes last in ``povm()``.
        ppt: the dimensions (d_A, d_B) of two parties that share each copy, A first. Every outcome
            then has a positive partial transpose, as it does when they measure locally and talk.

    Returns:
        A problem whose value is the probability of naming a wrong state.

    Raises:
        InputError: if there are fewer than two states, or an argument doesn't fit them.

    >>> import fdml_pl as fd
    >>> trine = [[1, 0], [0.5, 0.75**0.5], [0.5, -(0.75**0.5)]]
    >>> round(fd.solve(fd.discrimination(trine)).value, 6)
    0.333333
    >>> round(fd.solve(fd.discrimination([[1, 0], [0.6, 0.8]], inconclusive=0.3)).value, 6)
    0.033772
    """
    singles = checked_states(states)
    weights, parties = checked_priors(priors, len(singles)), checked_parties(ppt, singles[0].dim)
    if rate := probability(inconclusive, "inconclusive"):
        costs = np.vstack([-np.diag(weights), 0 * weights])
        abstentions = np.vstack([0 * np.diag(weights), weights])
        rules = Rules(
            costs[None], 1 - rate, rate=(abstentions, rate), ppt=parties, may_abstain=True
        )
    else:
        rules = Rules(-np.diag(weights)[None], 1.0, ppt=parties)
    return Discrimination(singles, rules, copies, weights)


def minimax_discrimination(states: Sequence[Any], *, copies: int = 1) -> PovmProblem:
    """Tell states apart with no priors, so that the worst state's error is least.

    It minimises max_i (1 − Tr[M_i ρ_i]) over POVMs {M_i}. That equals the least mean error under
    the least favourable priors (D'Ariano, Sacchi and Kahn, "Minimax quantum-state discrimination").
    The solution's ``mu`` holds those priors for ``states[1:]``, and ``states[0]`` has the rest.

    Args:
        states: the states, in any form. The outcome ``povm()[i]`` names ``states[i]``.
        copies: how many copies of the state are measured together.

    Returns:
        A problem whose value is the greatest of the states' error probabilities.

    Raises:
        InputError: if there are fewer than two states, or they differ in size.

    >>> import fdml_pl as fd, numpy as np
    >>> round(fd.solve(fd.minimax_discrimination([[1, 0], np.eye(2) / 2])).value, 6)
    0.333333
    """
    singles = checked_states(states)
    costs = np.array([-np.diag(row) for row in np.eye(len(singles))])
    return PovmProblem(singles, Rules(costs, 1.0), copies)


def exclusion(
    states: Sequence[Any],
    priors: Any = None,
    *,
    copies: int = 1,
    ppt: tuple[int, int] | None = None,
) -> PovmProblem:
    """Name a state that was not prepared, and be wrong as seldom as possible.

    For states ρ_i with priors p_i, it minimises Σ_i p_i Tr[M_i ρ_i] over POVMs {M_i}. The states
    are called antidistinguishable if that is 0. See Bandyopadhyay, Jain, Oppenheim and Perry,
    "Conclusive exclusion of quantum states", arXiv:1306.4683.

    Args:
        states: the states, in any form. The outcome ``povm()[i]`` rules out ``states[i]``.
        priors: the probability of each. By default they are equally likely.
        copies: how many copies of the state are measured together.
        ppt: the dimensions of two parties, as in :func:`discrimination`.

    Returns:
        A problem whose value is the probability of ruling out the true state.

    Raises:
        InputError: if there are fewer than two states, or an argument doesn't fit them.

    >>> import fdml_pl as fd
    >>> trine = [[1, 0], [0.5, 0.75**0.5], [0.5, -(0.75**0.5)]]
    >>> fd.solve(fd.exclusion(trine)).value
    0.0
    """
    singles = checked_states(states)
    weights = checked_priors(priors, len(singles))
    rules = Rules(np.diag(weights)[None], ppt=checked_parties(ppt, singles[0].dim))
    return PovmProblem(singles, rules, copies, weights)
