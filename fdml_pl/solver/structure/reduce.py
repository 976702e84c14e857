"""From a problem to the smallest program that stands for it."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from fdml_pl.operators import Array, DensityMatrix, Operator, Product, State
from fdml_pl.problems import Problem
from fdml_pl.solver.blocks.graded_stack import GradedStack
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import DenseStack, Stack
from fdml_pl.solver.structure.diagonal import (
    Structure,
    diagonal_blocks,
    require_moderate,
    require_room,
    terms_of,
)
from fdml_pl.solver.structure.span import in_span, single_copies
from fdml_pl.solver.structure.spin import frame_of, multiplicities, spin_blocks

_LARGEST_EXPONENT = 230.0  # a scale of 1e100, far from overflow


def reduce_problem(problem: Problem) -> tuple[BlockProgram, dict[str, Array], Array]:
    """The program, its layout for ``expand``, and what scales its multipliers to the problem's."""
    charges, scales = list(problem.Q), np.ones(len(problem.q))
    for index, charge in enumerate(problem.Q):
        if problem.q[index] == 1 and isinstance(charge, Product):
            charges[index], scales[index] = _flattened(charge)
    operators = [problem.H, *charges]
    stacks, layout = _of_states(operators) or diagonal_blocks(operators)
    return BlockProgram(stacks, problem.q, problem.is_inequality, problem.offset), layout, scales


def may_be_tight(problem: Problem) -> Array:
    """Which constraints may lie on the boundary. A state's probability does only at 0 and 1."""
    pairs = zip(problem.Q, problem.q, strict=True)
    is_inside = np.array([isinstance(Q, State) and 0 < q < 1 for Q, q in pairs], bool)
    return ~(is_inside | problem.is_soft)


def _of_states(operators: Sequence[Operator]) -> Structure | None:
    """The span or the spin blocks, where every operator is a combination of states."""
    if not (found := single_copies(operators)):
        return None
    for operator in operators:
        require_moderate(np.array([share for share, _ in terms_of(operator)]))
    singles, copies = found
    states = list(singles.values())
    if copies > 1 and states[0].dim == 2 and any(state.factor().shape[1] > 1 for state in states):
        weights, frame = multiplicities(copies), frame_of(states)
        require_room(copies**3 // 6, 2 * len(operators), copies + 1)
        blocks = {part: spin_blocks(state, frame, copies) for part, state in singles.items()}
        kind = GradedStack if isinstance(operators[0], State) and len(operators) > 1 else DenseStack
        layout = {"frame": frame, "copies": np.array(copies)}
    elif span := in_span(states, copies):
        kind, weights, (factors, layout) = DenseStack, [1.0], span
        blocks = {part: [F @ F.conj().T] for part, F in zip(singles, factors, strict=True)}
    else:
        if copies > 1:
            remedy = (
                f"Its {copies} copies of these mixed states are built in full. Use fewer copies."
            )
            require_room(operators[0].dim ** 2, len(operators), operators[0].dim, 8, remedy)
        return None
    stacks: list[Stack] = []
    for number, weight in enumerate(weights):
        cost, *charges = (
            np.array([sum(share * blocks[part][number] for share, part in terms_of(operator))])
            for operator in operators
        )
        stacks.append(kind(cost, charges, weight))
    return stacks, layout


def _flattened(charge: Product) -> tuple[Product, float]:
    """For copies of a state that must be accepted surely, the flat state on the same support.

    The constraint is the same, but no eigenvalue of the copies sinks below round-off. The number
    is the flat state's eigenvalue over the copies' least, which their multiplier has to freeze.
    """
    flat: dict[State, State] = {}
    exponent = 0.0
    for part, count in Counter(charge.parts).items():
        basis = np.linalg.qr(part.factor())[0]
        basis /= np.sqrt(basis.shape[1])
        flat[part] = part if basis.shape[1] == 1 else DensityMatrix(basis @ basis.conj().T, basis)
        weights = np.linalg.svd(part.factor(), compute_uv=False) ** 2
        exponent -= count * np.log(len(weights) * weights[-1])
    return Product([flat[part] for part in charge.parts]), np.exp(min(exponent, _LARGEST_EXPONENT))
