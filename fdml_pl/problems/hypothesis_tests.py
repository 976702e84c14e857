"""Symmetric, asymmetric and composite hypothesis tests."""

from collections.abc import Iterable, Sequence
from typing import Any

from fdml_pl.errors import InputError
from fdml_pl.operators import Operator, WeightedSum, as_states, tensor_power
from fdml_pl.operators.checks import probability, sequence, whole_number
from fdml_pl.problems.problem import Problem


def symmetric_test(rho: Any, sigma: Any, prior: float = 0.5, copies: int = 1) -> Problem:
    """Tell ``rho`` from ``sigma`` with the least probability of error. Outcome M says "rho".

    Args:
        rho: the state that occurs with probability ``prior``.
        sigma: the other state.
        prior: the probability of ``rho``.
        copies: how many copies of the state are measured together.

    >>> import fdml_pl as fd
    >>> round(fd.solve(fd.symmetric_test([1, 0], [0.6, 0.8])).value, 6)
    0.1
    """
    prior = probability(prior, "prior")
    first, second = _copies({"rho": rho, "sigma": sigma}, copies)
    return Problem(WeightedSum([(1 - prior, second), (-prior, first)]), offset=prior)


def asymmetric_test(rho: Any, sigma: Any, epsilon: float, copies: int = 1) -> Problem:
    """The least type II error Tr[M sigma], given Tr[M rho] ≥ 1 − epsilon. M accepts ``rho``.

    Args:
        rho: the null hypothesis.
        sigma: the alternative.
        epsilon: the largest type I error allowed.
        copies: how many copies of the state are measured together.

    >>> import fdml_pl as fd
    >>> round(fd.solve(fd.asymmetric_test([1, 0], [0.5**0.5, 0.5**0.5], 0.1)).value, 6)
    0.2
    """
    return _test({"rho": rho}, sigma, [probability(epsilon, "epsilon")], copies)


def composite_test(
    nulls: Sequence[Any], sigma: Any, epsilons: float | Sequence[float], copies: int = 1
) -> Problem:
    """The least Tr[M sigma], given Tr[M nulls[i]] ≥ 1 − epsilons[i] for every i.

    Args:
        nulls: the states that the test must accept.
        sigma: the alternative.
        epsilons: the largest type I error for each null, or one number for all.
        copies: how many copies of the state are measured together.
    """
    named = {f"nulls[{i}]": null for i, null in enumerate(sequence(nulls, "nulls"))}
    if isinstance(epsilons, Iterable) and getattr(epsilons, "shape", None) != ():
        given = sequence(epsilons, "epsilons")
        levels = [probability(level, f"epsilons[{i}]") for i, level in enumerate(given)]
    else:
        levels = [probability(epsilons, "epsilons")] * len(named)
    if len(levels) != len(named):
        raise InputError(
            f"epsilons has {len(levels)} entries for {len(named)} nulls. Give one for each null, "
            "or a single number."
        )
    return _test(named, sigma, levels, copies)


def _test(nulls: dict[str, Any], sigma: Any, levels: list[float], copies: int) -> Problem:
    *accepted, alternative = _copies(nulls | {"sigma": sigma}, copies)
    return Problem(
        alternative,
        at_least=[(null, 1 - level) for null, level in zip(accepted, levels, strict=True)],
    )


def _copies(named: dict[str, Any], copies: int) -> list[Operator]:
    copies = whole_number(copies, "copies")
    return [tensor_power(state, copies) for state in as_states(named)]
