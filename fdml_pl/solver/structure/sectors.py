"""The smallest spaces on which a POVM for some states has to be found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdml_pl.operators import Array, DensityMatrix, State, tensor_power
from fdml_pl.operators.span import span_of
from fdml_pl.problems.factors import LowRankState, as_one_state
from fdml_pl.problems.povm import PovmProblem
from fdml_pl.solver.blocks.stacks import adjoint
from fdml_pl.solver.structure.diagonal import require_room
from fdml_pl.solver.structure.span import in_span
from fdml_pl.solver.structure.spin import frame_of, multiplicities, spin_blocks

_NO_AMPLITUDE = 1e-13
_NO_WEIGHT = 1e-13  # of an eigenvalue
_NO_MASS = 1e-20  # of all the states in one spin block


@dataclass(frozen=True)
class Sector:
    """One diagonal block of the layout, or the part of it that the states reach.

    Attributes:
        states: the stack of the states there, times ``occurrences``.
        occurrences: how often the block occurs in the whole space.
        basis: the sector's basis within the block, or None if it is the whole block.
        factors: for each state, columns F with F F† in proportion to it, if they were needed.
        leak: the greatest amplitude that any state has in the rest of the block.
    """

    states: Array
    occurrences: float = 1.0
    basis: Array | None = None
    factors: Sequence[Array] = ()
    leak: float = 0.0

    @property
    def size(self) -> int:
        """The dimension."""
        return self.states.shape[1]

    def embed(self, matrices: Array, rest: Array | float = 0.0) -> Array:
        """Matrices on the sector as ones on its block, with ``rest`` times I beside them."""
        if self.basis is None:
            return matrices
        outside = np.eye(len(self.basis)) - self.basis @ adjoint(self.basis)
        return self.basis @ matrices @ adjoint(self.basis) + np.multiply.outer(rest, outside)


def sectors_of(problem: PovmProblem) -> tuple[list[Sector], dict[str, Array]]:
    """The sectors, and the layout that ``expand`` builds a matrix from."""
    rules, copies = problem.rules, problem.copies
    states = [as_one_state(state) for state in problem.singles]
    if needs_supports := rules.subspaces is not None:
        states = [_on_clear_support(state) for state in states]
    if rules.warn_of_rounding:
        rules.warn_of_rounding([state.factor() for state in states])
    is_whole = bool(rules.ppt)  # it acts on a tensor factor, which a span doesn't keep
    if not is_whole and _has_spins(states, copies):
        return _spin_sectors(states, copies, needs_supports)
    if not is_whole and (span := in_span(states, copies)):
        return [_within_support(span[0])], span[1]
    remedy = "Its states are built in full. Use fewer copies, or a smaller system."
    require_room(len(states) * problem.dim**2, 8, problem.dim, remedy=remedy)
    powers = [as_one_state(tensor_power(state, copies)) for state in states]
    is_factored = not any(isinstance(state, DensityMatrix) for state in states)
    if not needs_supports and (is_whole or not is_factored or len(states) >= problem.dim):
        return [Sector(np.array([state.matrix() for state in powers]))], {}
    factors = [state.factor() for state in powers]
    return [
        Sector(_squares(factors), factors=factors) if is_whole else _within_support(factors)
    ], {}


def choi_sector(problem: PovmProblem) -> tuple[Sector, Array]:
    """The Choi states of channels in a basis of their span, and that basis."""
    span, factors = span_of([as_one_state(state).factor() for state in problem.singles])
    require_room(span.shape[1] ** 2, len(factors), span.shape[1], remedy="Use a smaller system.")
    return Sector(_squares(factors)), span


def _on_clear_support(state: State) -> State:
    """The state without the eigenvalues that are round-off, as a factor of orthogonal columns."""
    vectors, amplitudes, _ = np.linalg.svd(state.factor(), full_matrices=False)
    return LowRankState((vectors * amplitudes)[:, amplitudes**2 > _NO_WEIGHT])


def _has_spins(states: Sequence[State], copies: int) -> bool:
    """Whether these are copies of qubits, with spin blocks that are smaller than their span."""
    if copies == 1 or states[0].dim != 2:
        return False
    return copies < min(len(states) - 1, 400) or any(s.factor().shape[1] > 1 for s in states)


def _spin_sectors(
    states: Sequence[State], copies: int, needs_supports: bool
) -> tuple[list[Sector], dict[str, Array]]:
    counts, frame = multiplicities(copies), frame_of(states)
    require_room(copies**3 // 6, 4 * len(states), copies + 1)
    by_state = [spin_blocks(state, frame, copies) for state in states]
    sectors = []
    for count, *blocks in zip(counts, *by_state, strict=True):
        stack, size = count * np.array(blocks), len(blocks[0])
        if (mass := np.einsum("sii->", stack).real) < _NO_MASS:
            sectors.append(Sector(stack[:, :0, :0], count, np.zeros((size, 0)), leak=mass))
            continue
        pairs = zip(states, blocks, strict=True) if needs_supports else ()
        sectors.append(Sector(stack, count, factors=[_spin_factor(*pair) for pair in pairs]))
    return sectors, {"frame": frame, "copies": np.array(copies)}


def _spin_factor(state: State, block: Array) -> Array:
    """A mixed qubit fills every block, even where its eigenvalues sink below round-off."""
    values, vectors = np.linalg.eigh(block)
    if state.factor().shape[1] > 1:
        return vectors * np.sqrt(np.maximum(values, 1e-200))
    return vectors[:, values > 0.5]


def _within_support(factors: list[Array]) -> Sector:
    """The sector that the factors span."""
    columns = np.hstack(factors)
    norms = np.linalg.norm(columns, axis=0)
    vectors, amplitudes, _ = np.linalg.svd(columns / np.maximum(norms, 1e-150), False)
    rank = np.count_nonzero(amplitudes > _NO_AMPLITUDE)
    if rank == len(columns):
        return Sector(_squares(factors), factors=factors)
    basis = vectors[:, :rank]
    inner = [adjoint(basis) @ factor for factor in factors]
    return Sector(_squares(inner), 1.0, basis, inner, math.hypot(*amplitudes[rank:]))


def _squares(factors: Sequence[Array]) -> Array:
    return np.array([factor @ adjoint(factor) for factor in factors])
