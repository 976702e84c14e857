"""Many states as arrays, so that one matrix product serves a whole data set."""

from collections.abc import Sequence

import numpy as np

from fdml_pl.memory import require_memory
from fdml_pl.operators import Array, CircuitState, Ket, Operator
from fdml_pl.operators.measured import warn_of_fits


class StateBatch:
    """Pure states as the rows of ``kets``, and any others as the rows of ``flat_densities``.

    ``is_pure`` says, in the order of the data set, which of the two holds each state.
    """

    def __init__(
        self, kets: Array, flat_densities: Array | None = None, is_pure: Array | None = None
    ) -> None:
        self.dim = kets.shape[1]
        self._kets, self._bras = kets, kets.conj()
        self._densities = flat_densities
        self._is_pure = np.ones(len(kets), bool) if is_pure is None else is_pure

    @classmethod
    def of(cls, states: Sequence[Operator]) -> "StateBatch":
        """The batch of checked states. A ``CircuitState`` is simulated."""
        warn_of_fits(states)
        dim = states[0].dim
        kets = [_ket(state) for state in states]
        mixed = [state for state, ket in zip(states, kets, strict=True) if ket is None]
        require_memory(32 * len(mixed) * dim**2, "states", "Use fewer states, or pure ones.")
        return cls(
            np.array([ket for ket in kets if ket is not None]).reshape(-1, dim),
            np.array([state.matrix().ravel() for state in mixed]) if mixed else None,
            np.array([ket is not None for ket in kets]),
        )

    def __len__(self) -> int:
        return len(self._is_pure)

    def expectations(self, matrix: Array) -> Array:
        """Tr[matrix · ρ_i] for each state, of a Hermitian matrix."""
        values = np.empty(len(self))
        values[self._is_pure] = np.einsum("ia,ia->i", self._bras @ matrix, self._kets).real
        if self._densities is not None:
            values[~self._is_pure] = (self._densities @ matrix.conj().ravel()).real
        return values

    def combination(self, weights: Array) -> Array:
        """Σ weights[i] · ρ_i."""
        total = (self._kets.T * weights[self._is_pure]) @ self._bras
        if self._densities is None:
            return total
        return total + (weights[~self._is_pure] @ self._densities).reshape(total.shape)


def _ket(state: Operator) -> Array | None:
    """The state's vector, where that is known without a diagonalisation."""
    if isinstance(state, Ket) or (isinstance(state, CircuitState) and not state.hidden):
        return state.factor()[:, 0]
    return None
