"""The smaller program on a face, and the way back from it."""

import math
from dataclasses import replace
from itertools import chain

import numpy as np

from fdml_pl.memory import memory_limit
from fdml_pl.operators import Array
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import (
    EPS,
    DenseStack,
    Stack,
    adjoint,
    assemble,
    block_norms,
    diagonalise,
    hermitian_part,
)
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.faces.equations import MARGIN, Noise, flattened, independent, trace_norms
from fdml_pl.solver.faces.sharpen import Exposure
from fdml_pl.solver.faces.single import ROUND_OFF, norm_bound

_FROZEN = 15.0  # T from the Fermi level, where a mode counts as fixed


def face_fits(program: BlockProgram) -> bool:
    """Whether there is memory for a face, on which sparse constraints turn dense."""
    entries = sum(stack.cost.nbytes for stack in program.stacks) * len(program.q)
    is_dense = all(isinstance(stack, DenseStack) for stack in program.stacks)
    return entries < (memory_limit() / 4 if is_dense else 2e8)


def rests_on_round_off(program: BlockProgram, direction: Array) -> bool:
    """Whether y exposes a face by a cancellation among rounded operators, and by no target.

    A face that targets make, as those of a symmetry sector do, is taken to be meant.
    """
    shares = np.abs(direction) * program.norms
    is_used = shares > 1e-9 * shares.max()
    if is_used.sum() < 2 or program.q[is_used].any():
        return False
    rows = flattened([stack.dense_charges()[is_used] for stack in program.stacks], is_used.sum())
    return bool((np.frexp(rows)[0] * 2**24 % 1).any())  # short binary numbers cancel exactly


class Face:
    """The program on the kernel of y·Q.

    Attributes:
        whole: the program that it is a face of.
        program: the smaller program. Inequalities that y holds tight are equalities in it, and
            constraints that follow from the others are 0 = 0.
        noise: that of its operators.
    """

    def __init__(self, whole: BlockProgram, exposure: Exposure, noise: Noise) -> None:
        self.whole, self._direction, self._error = whole, exposure.direction, exposure.error
        self._systems, self._filled, self._parts = [], [], []
        for number, (stack, side) in enumerate(zip(whole.stacks, exposure.sides, strict=True)):
            levels, modes = diagonalise(stack.combine(self._direction))
            self._systems.append((levels * (side != 0), modes))
            self._filled.append(assemble(modes, 1.0 * (side > 0)))
            self._parts += [(number, *part) for part in restricted(stack, modes, side == 0)]
        self.noise = noise + Noise.of(whole, exposure.error)
        stacks = [stack for *_, stack in self._parts]
        q = whole.q - whole.traces(self._filled)
        is_inequality = whole.is_inequality & (self._direction <= 0)
        round_off = 4 * ROUND_OFF * (np.abs(whole.q) + whole.sizes)
        is_settled = BlockProgram(stacks, q, is_inequality).sizes <= round_off
        if any(filled.any() for filled in self._filled):
            q[np.abs(q) <= round_off] = 0.0
        stacks = [stack.without(is_settled) for stack in stacks]
        is_implied, self._sources = self._implied(BlockProgram(stacks, q, is_inequality))
        self._is_dropped = is_settled | is_implied
        stacks = [stack.without(is_implied) for stack in stacks]
        offset = whole.offset + whole.cost(self._filled)
        self.program = BlockProgram(stacks, q * ~is_implied, is_inequality & ~is_implied, offset)

    def _implied(self, program: BlockProgram) -> tuple[Array, Array]:
        """Which constraints the equalities imply, and each Q as a combination of those that stay.

        Left in, they would differ from that combination by noise, and so constrain M at random.
        """
        count, is_equality = len(program.q), ~program.is_inequality
        rows = trace_norms(program)[:, None]  # with no equalities, only 0 is implied
        if program.sizes[is_equality].any():
            rows = flattened([s.weight * s.dense_charges() for s in program.stacks], count)
        kept, weights = independent(rows, self.noise.charges * is_equality)
        shares = rows @ (weights @ rows).T @ weights
        noise = MARGIN * (self.noise.charges + np.abs(shares) @ self.noise.charges)
        extent = math.sqrt(sum(stack.blocks * stack.size for stack in self.whole.stacks))
        is_implied = np.linalg.norm(rows - shares @ rows, axis=1) <= noise
        is_implied &= np.abs(program.project(program.q - shares @ program.q)) <= noise * extent
        is_implied[kept] = False
        return is_implied, np.where(is_implied[:, None], shares, np.eye(count))

    def restrict(self, mu: Array) -> Array:
        """Multipliers of the whole program as those of the face, without their part along y."""
        return mu @ self._sources * ~self._is_dropped

    def embed(self, blocks: list[Array]) -> list[Array]:
        """Blocks on the free modes as blocks of the whole program, with zeros on the others."""
        whole = [np.zeros_like(filled) for filled in self._filled]
        for (number, members, basis, _), M in zip(self._parts, blocks, strict=True):
            whole[number][members] += basis @ M @ adjoint(basis)
        return whole

    def lift(self, result: Result) -> tuple[Result, float]:
        """The result with the blocks of the whole program, and what the face's error is worth."""
        blocks = [a + b for a, b in zip(self._filled, self.embed(result.blocks), strict=True)]
        mu, torque, size = result.proof * ~self._is_dropped, 0.0, abs(self.whole.offset)
        for stack, M in zip(self.whole.stacks, blocks, strict=True):
            product = (stack.cost - stack.combine(mu)) @ M
            torque += stack.weight * float(np.linalg.norm(product - adjoint(product)))
            size += stack.weight * (stack.cost_norms + np.abs(mu) @ stack.norms) @ block_norms(M)
        ray = self.embed(result.ray) if result.ray else []
        return replace(result, blocks=blocks, ray=ray), self._error * torque / 2 + 4 * EPS * size

    def pushed(self, mu: Array, temperature: float, round_off: float) -> Array:
        """μ + t·y, with a finite t in place of the infinite one.

        It has to freeze the fixed modes. Beyond that, A's coupling of them to the others costs the
        dual loss/t, and round-off costs it in proportion to t, so the two are balanced.
        """
        mu, direction = mu * ~self._is_dropped, self._direction
        size = top = loss = 0.0
        gap = math.inf
        for stack, (levels, modes) in zip(self.whole.stacks, self._systems, strict=True):
            A = adjoint(modes) @ (stack.cost - stack.combine(mu)) @ modes
            is_across = np.sign(levels)[:, :, None] > np.sign(levels)[:, None, :]
            distances = (levels[:, :, None] - levels[:, None, :])[is_across]
            loss += float((np.abs(A[is_across]) ** 2 / distances).sum())
            size = max(size, float(np.linalg.norm(A, axis=(1, 2)).max()))
            top = max(top, norm_bound(stack, direction))
            gap = min(gap, np.abs(levels[levels != 0]).min(initial=math.inf))
        is_tight = self.whole.is_inequality & (direction > 0)
        admissible = (-mu[is_tight] / direction[is_tight]).max(initial=0)
        freezing = 2 * (size + _FROZEN * temperature) / gap
        length = admissible + max(freezing, math.sqrt(loss / (round_off * top)) if loss else 0.0)
        return self.whole.project(mu + length * direction)


def restricted(stack: Stack, modes: Array, is_kept: Array) -> list[tuple[Array, Array, DenseStack]]:
    """Blocks that keep equally many modes: which they are, those modes, and the stack on them."""
    counts, total = is_kept.sum(axis=1), stack.norms.shape[0]
    parts = []
    for count in np.unique(counts[counts > 0]):
        members = np.flatnonzero(counts == count)
        basis = modes[members].swapaxes(1, 2)[is_kept[members]]
        basis = basis.reshape(len(members), count, stack.size).swapaxes(1, 2)
        cost, *charges = (
            hermitian_part(adjoint(basis) @ blocks[members] @ basis)
            for blocks in chain([stack.cost], map(stack.combine, np.eye(total)))
        )
        parts.append((members, basis, DenseStack(cost, charges, stack.weight)))
    return parts
