"""The checked terms H_j of a machine, in the forms that its different uses need."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qp
import scipy.sparse

from fdml_pl.errors import InputError
from fdml_pl.internals.tensors import detached
from fdml_pl.memory import require_dense
from fdml_pl.operators import Array, Operator, WeightedSum, as_operators
from fdml_pl.operators.checks import real_vector, sequence
from fdml_pl.operators.wired import is_wired

_WORKING_MATRICES = 10
_DENSEST_SPARSE_TABLE = 0.25


class Terms:
    """Operators on one space.

    Args:
        terms: operators in any form.
        wires: which wire is which qubit.
        state: a checked state on the same space, which settles wires that no term touches.
    """

    def __init__(self, terms: Any, wires: Any = None, state: Operator | None = None) -> None:
        self._given, self._given_wires = sequence(terms, "terms"), wires
        named = {f"terms[{j}]": term for j, term in enumerate(self._given)}
        checked, self.wires = as_operators(named | ({"states": state} if state else {}), wires)
        self.operators: Sequence[Operator] = tuple(checked[: len(named)])
        self.dim = checked[0].dim
        #: Bounds on the ‖H_j‖. Training measures θ_j in units of T/‖H_j‖.
        self.norms = np.array([operator.norm_bound() for operator in self.operators])
        if not self.norms.all():
            raise InputError(f"terms[{self.norms.argmin()}] is zero. Leave it out.")

    def __len__(self) -> int:
        return len(self.operators)

    def beside(self, state: Operator) -> "Terms":
        """The terms on the space of a checked state."""
        is_settled = state.wires is None or self.wires is not None
        if state.dim == self.dim and is_settled and not any(map(is_wired, self._given)):
            return self
        return Terms(self._given, self._given_wires, state)

    def coefficients(self, theta: Any) -> Array:
        """The checked numbers in θ."""
        return real_vector(detached(theta), "theta", len(self))

    def trainable(self, theta: Any) -> Any:
        """Σ θ_j H_j as a PennyLane operator, whose coefficients keep their gradients."""
        with qp.QueuingManager.stop_recording():
            # Not qp.dot, which drops a coefficient of exactly 1, and its gradient with it.
            parts = [qp.s_prod(theta[j], term.operation()) for j, term in enumerate(self.operators)]
            return qp.sum(*parts) if len(parts) > 1 else parts[0]

    def weighted(self, theta: Array) -> Operator:
        """Σ θ_j H_j, with the structure of the terms."""
        return WeightedSum(zip(theta, self.operators, strict=True), self.wires)

    @cached_property
    def table(self) -> Any:
        """Each H_j/‖H_j‖ flattened into a row, of a sparse matrix where that saves work."""
        require_dense(self.dim, _WORKING_MATRICES, "terms: their sum")
        rows = [
            scipy.sparse.coo_array(_sparse_or_dense(operator) / norm).reshape((1, -1))
            for operator, norm in zip(self.operators, self.norms, strict=True)
        ]
        table = scipy.sparse.vstack(rows, format="csr")
        is_sparse = table.nnz < _DENSEST_SPARSE_TABLE * len(self) * self.dim**2
        return table if is_sparse else table.toarray()

    @cached_property
    def matrices(self) -> Array:
        """The H_j as one dense array."""
        require_dense(self.dim, len(self) + _WORKING_MATRICES, "terms: each of them")
        return np.array([operator.matrix() for operator in self.operators], dtype=complex)


def _sparse_or_dense(operator: Operator) -> Any:
    sparse = getattr(operator, "sparse", None)
    return operator.matrix() if sparse is None else sparse
