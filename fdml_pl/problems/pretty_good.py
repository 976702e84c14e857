"""The pretty good measurement, which needs no optimisation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdml_pl.memory import require_dense
from fdml_pl.operators import Array
from fdml_pl.operators.measured import warn_of_fits
from fdml_pl.problems.factors import as_one_state
from fdml_pl.problems.povm import checked_priors, checked_states

_ROUND_OFF = 1e-13  # of an amplitude


def pretty_good_measurement(states: Sequence[Any], priors: Any = None) -> list[Array]:
    """The pretty good, or square-root, measurement of some states.

    With ρ = Σ_i p_i ρ_i, outcome i is M_i = ρ^(-1/2) p_i ρ_i ρ^(-1/2). Its error is at most twice
    the least one, and is the least for equally likely pure states that one unitary cycles through.
    The outcomes share the kernel of ρ equally, so that they add up to I. See Barnett and Croke,
    "Quantum state discrimination", arXiv:0810.1970.

    Args:
        states: the states, in any form.
        priors: the probability of each. By default they are equally likely.

    Returns:
        One matrix for each state, which ``Deploy`` and ``Estimator.outcomes`` take as they are.
        Labelled states give them in the wire order of the first.

    Raises:
        InputError: if the priors don't fit the states, or the matrices don't fit in memory.

    >>> import fdml_pl as fd
    >>> trine = [[1, 0], [0.5, 0.75**0.5], [0.5, -(0.75**0.5)]]
    >>> fd.pretty_good_measurement(trine)[0].diagonal().round(4)
    array([0.6667, 0.    ])
    """
    checked = checked_states(states, least=1)
    warn_of_fits(checked)
    weights, dim = checked_priors(priors, len(checked)), checked[0].dim
    require_dense(dim, len(checked) + 3, "the pretty good measurement")
    factors = [np.sqrt(p) * as_one_state(s).factor() for p, s in zip(weights, checked, strict=True)]
    # The polar factor of all the factors is ρ^(-1/2) times them, with nothing to invert.
    left, amplitudes, right = np.linalg.svd(np.hstack(factors), full_matrices=False)
    rank = np.count_nonzero(amplitudes > _ROUND_OFF)
    support, ends = left[:, :rank], np.cumsum([factor.shape[1] for factor in factors])[:-1]
    share = (np.eye(dim) - support @ support.conj().T) / len(checked) if rank < dim else 0.0
    return [root @ root.conj().T + share for root in np.split(support @ right[:rank], ends, axis=1)]
