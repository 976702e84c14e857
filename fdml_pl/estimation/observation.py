"""Estimates of Tr[Mρ], whether circuits or recorded counts gave them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar
from typing import Protocol as Interface

import numpy as np

from fdml_pl.operators import Array

Asked = TypeVar("Asked", contravariant=True)


class Observation(NamedTuple):
    """What one measurement showed on several states.

    Attributes:
        probabilities: Tr[M_i ρ_s], with a row for each outcome and a column for each state.
        covariances: for each state, the sampling covariance of its outcomes.
        shared: each probability's error from each source of unit variance, such as a calibration.
        bias: a bound on the error that approximations add to one probability.
        provenance: what an ``Estimate`` records of the batch.
    """

    probabilities: Array
    covariances: Array
    shared: Array
    bias: float = 0.0
    provenance: Mapping[str, Any] = {}

    def combined(self, weights: Array) -> tuple[Array, Array, Array]:
        """Σ weights[r] · probabilities for each r, their covariance, and their shared errors."""
        return (
            np.tensordot(weights, self.probabilities),
            np.einsum("ris,sij,tjs->rt", weights, self.covariances, weights),
            np.linalg.norm(np.tensordot(weights, self.shared), axis=1),
        )


class Observer(Interface[Asked]):
    """Whatever can estimate Tr[Mρ] for a problem's states."""

    def observe(self, measurements: Sequence[Asked]) -> list[Observation]:
        """What each measurement shows. Any circuits go in one batch."""
