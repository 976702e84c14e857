"""A problem in the form that the solver works on: block diagonal, and in plain arrays."""

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.stacks import DenseStack, Stack


class BlockProgram:
    """Minimise offset + Σ weight·Tr[H M] over blocks 0 ≤ M ≤ I, under constraints on the Q.

    Attributes:
        norms: the Frobenius norm of each Q, or 1 where Q is zero.
        sizes: the sum of those norms over the blocks.
        modes: the dimension, with every block counted by its weight.
        scale: a bound on |Tr[H M]|, or a stand-in where H is zero.
    """

    def __init__(
        self, stacks: Sequence[Stack], q: Array, is_inequality: Array, offset: float = 0.0
    ) -> None:
        self.stacks = list(stacks)
        self.q = q
        self.is_inequality = is_inequality
        self.offset = offset
        self._least = np.where(is_inequality, 0.0, -np.inf)
        squares = self.total([(stack.norms**2).sum(axis=1) for stack in stacks])
        self.norms = np.sqrt(np.where(squares > 0, squares, 1.0))
        self.sizes = self.total([stack.norms.sum(axis=1) for stack in stacks])
        self.modes = sum(stack.weight * stack.blocks * stack.size for stack in stacks) or 1
        self.scale = float(
            sum(stack.weight * stack.size**0.5 * stack.cost_norms.sum() for stack in stacks)
        ) or (abs(offset) or 1.0)

    @cached_property
    def gram(self) -> Array:
        """Tr[Q_i Q_j], the metric in which a step of μ is as long as the change of A.

        A little is added to its diagonal, because redundant constraints leave it singular.
        """
        gram = np.diag(1e-12 * self.norms**2)
        for stack in self.stacks:
            gram += stack.weight * stack.gram()
        return gram

    def total(self, shares: Sequence[Array]) -> Array:
        """The weighted sum of one vector for each stack."""
        total = np.zeros(len(self.q))
        for stack, share in zip(self.stacks, shares, strict=True):
            total += stack.weight * share
        return total

    def cost(self, blocks: Sequence[Array]) -> float:
        """Tr[H M], given the blocks of M."""
        pairs = zip(self.stacks, blocks, strict=True)
        return sum(stack.weight * float(np.vdot(stack.cost, part).real) for stack, part in pairs)

    def traces(self, blocks: Sequence[Array]) -> Array:
        """Tr[Q_i M] for every i, given the blocks of M."""
        return self.total([s.traces(part) for s, part in zip(self.stacks, blocks, strict=True)])

    def project(self, mu: Array) -> Array:
        """The nearest admissible multipliers."""
        return np.maximum(mu, self._least)

    @property
    def ceiling(self) -> float:
        """A value well above that of every 0 ≤ M ≤ I, so that a dual above it is infeasible."""
        return self.offset + 2 * self.scale

    @property
    def energy(self) -> float:
        """The size of a typical eigenvalue of H."""
        return self.scale / self.modes

    @property
    def weight(self) -> float:
        """The greatest weight of a stack. In an SDP they all have it, and it is the bound R."""
        return max((stack.weight for stack in self.stacks), default=1.0)

    def with_weight(self, weight: float) -> "BlockProgram":
        """The program in which the blocks of weight·M take the place of M."""
        stacks = [copy.copy(stack) for stack in self.stacks]
        for stack in stacks:
            stack.weight = weight
        return BlockProgram(stacks, self.q, self.is_inequality, self.offset)

    def with_slacks(self) -> "BlockProgram":
        """The program with equalities alone: a last stack holds the slack of each inequality."""
        if not self.is_inequality.any():
            return self
        slacks = -np.diag(self.norms / self.weight**0.5)[:, self.is_inequality, None, None]
        stacks = [*self.stacks, DenseStack(0 * slacks[0], list(slacks), self.weight)]
        return BlockProgram(stacks, self.q, np.zeros(len(self.q), bool), self.offset)

    def without_cost(self) -> "BlockProgram":
        """The question of feasibility alone."""
        stacks = [copy.copy(stack) for stack in self.stacks]
        for stack in stacks:
            stack.cost, stack.cost_norms = 0 * stack.cost, 0 * stack.cost_norms
        return BlockProgram(stacks, self.q, self.is_inequality)
