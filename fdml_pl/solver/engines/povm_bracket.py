"""One linear cost over all POVMs, and the bounds that a POVM and a matrix Y prove of it."""

from dataclasses import replace

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.stacks import (
    EPS,
    adjoint,
    assemble,
    block_norms,
    hermitian_part,
    negative_part,
)
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.solution import Step

FAINT = 1e-6  # an eigenvalue of an outcome that would be 0 at the optimum


class PovmBracket:
    """Minimise offset + Σ Tr[C_i M_i]. Any Y ⪰ −C_i gives the lower bound offset − Tr Y.

    Args:
        costs: the stack of the Hermitian C_i.
        offset: the constant term.
        tol_rel: the relative gap that is asked for.
        allowance: what may be added to that gap.
        is_graded: whether the value is set by the costs' least eigenvalues, which are tiny.

    Attributes:
        tol_abs: the widest gap that may be put down to round-off.
    """

    def __init__(
        self, costs: Array, offset: float, tol_rel: float, allowance: float = 0.0,
        is_graded: bool = False,
    ) -> None:  # fmt: skip
        self.costs, self.offset, self.size = costs, offset, costs.shape[1]
        self.tol_rel, self.allowance, self.is_graded = tol_rel, allowance, is_graded
        scale = self.size**0.5 * float(block_norms(costs).sum()) + abs(offset)
        self.round_off, self.tol_abs = 2 * EPS * scale, 1e-12 * scale
        self.history: list[Step] = []

    def __str__(self) -> str:
        return f"{len(self.costs)} outcomes of dimension {self.size}"

    def target(self, value: float) -> float:
        """The gap that is asked for at this value."""
        return self.tol_rel * abs(value) + self.allowance

    def lift(self, Y: Array) -> Array:
        """The sum of the parts (−C_i − Y)₊, which raises Y above every −C_i."""
        return hermitian_part(negative_part(Y + self.costs).sum(axis=0))

    def result(self, outcomes: Array, Y: Array) -> Result:
        """The bounds, computed afresh from a POVM and a feasible Y."""
        surplus = outcomes.sum(axis=0) - np.eye(self.size)
        value = self.offset + float(np.vdot(self.costs, outcomes).real)
        lower = min(self.offset - float(Y.trace().real), value) - self.round_off
        upper = value + self.round_off + 2 * float(np.linalg.norm(Y) * np.linalg.norm(surplus))
        residual = float(np.abs(surplus).max())
        history = (*self.history[:-1], Step(0.0, value, lower, residual))
        result = Result("unfinished", value, lower, upper, residual, [outcomes], duals=[Y])
        if upper - lower <= max(self.target(min(abs(lower), abs(upper))), self.tol_abs):
            result = replace(result, status="optimal", reason="the bounds have closed")
        return replace(result, history=history, is_settled=result.status == "optimal")


def normalised(outcomes: Array, least: float = 0.0) -> Array:
    """S^-1/2 M_i S^-1/2 with S = Σ M_i, as a polar factor, which needs no S to be invertible.

    Eigenvalues up to ``least`` are first set to 0.
    """
    levels, modes = np.linalg.eigh(outcomes)
    roots = assemble(modes, np.sqrt(np.where(levels > least, levels, 0.0)))
    left, _, right = np.linalg.svd(np.concatenate(roots), full_matrices=False)
    roots = (left @ right).reshape(outcomes.shape)
    return hermitian_part(adjoint(roots) @ roots)
