"""Facial reduction of the dual of an SDP with no bound.

If X can grow for ever along some D ⪰ 0 at no cost, every feasible dual has (H − y·Q)·D = 0, and so
none is strictly feasible. That confines y to a subspace, and leaves a smaller SDP on the kernel of
D. The rows of X that D reaches are then free variables, which enough of D makes positive.
"""

import math

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import EPS, DenseStack, adjoint, assemble, diagonalise
from fdml_pl.solver.faces.equations import (
    MARGIN,
    Equations,
    Noise,
    combined,
    flattened,
    independent,
)
from fdml_pl.solver.faces.face import Face, restricted
from fdml_pl.solver.faces.search import Interior, find_face


class DualFace:
    """The SDP that is left on the kernel of D, and the way back from it.

    Args:
        whole: an SDP with only equalities.
        noise: that of its operators.
        ray: the blocks of D.
        reach: the blocks of the projector on the range of D.

    Attributes:
        program: the smaller SDP.
        noise: that of its operators.
        is_consistent: whether any y has (H − y·Q)·D = 0. If none has, the dual is infeasible.
    """

    def __init__(
        self, whole: BlockProgram, noise: Noise, ray: list[Array], reach: list[Array]
    ) -> None:
        self._whole, self._whole_noise, self._ray = whole, noise, ray
        self._equations, count = Equations.of(whole), len(whole.q)
        self._systems = [(modes, levels > 0.5) for levels, modes in map(diagonalise, reach)]
        cost = flattened(self._reached([s.weight * s.cost[None] for s in whole.stacks]), 1)[0]
        charges = flattened(self._reached(self._equations.charges), count)
        kept, weights = independent(charges, noise.charges)
        basis = weights @ charges
        self._origin = cost @ basis.T @ weights
        cost_noise = noise.cost + float(np.abs(self._origin) @ noise.charges)
        stray = np.linalg.norm(cost - self._origin @ charges)
        self.is_consistent = bool(stray <= MARGIN * cost_noise)

        # An error in those rows moves y, and so the other rows too.
        gain = 1 + float(np.linalg.norm(weights @ self._equations.rows))
        span = np.delete(np.eye(count) - charges @ basis.T @ weights, kept, axis=0)
        span_noise = gain * np.abs(span) @ noise.charges
        kept, _ = independent(span @ self._equations.rows, span_noise)
        self._span, self.noise = span[kept], Noise(gain * cost_noise, span_noise[kept])
        self._parts = []
        for number, (modes, is_reached) in enumerate(self._systems):
            stack = whole.stacks[number]
            shifted = stack.cost - stack.combine(self._origin)
            mixed = DenseStack(shifted, [stack.combine(z) for z in self._span], stack.weight)
            self._parts += [(number, *part) for part in restricted(mixed, modes, ~is_reached)]
        stacks = [stack for *_, stack in self._parts]
        offset = whole.offset + float(self._origin @ whole.q)
        self.program = BlockProgram(stacks, self._span @ whole.q, np.zeros(len(kept), bool), offset)

    def _reached(self, operators: list[Array]) -> list[Array]:
        """The operators in D's basis, with zeros outside the rows and columns that it reaches."""
        return [
            adjoint(modes) @ part @ modes * (is_reached[:, :, None] | is_reached[:, None, :])
            for part, (modes, is_reached) in zip(operators, self._systems, strict=True)
        ]

    def multipliers(self, mu: Array) -> Array:
        """Multipliers of the smaller SDP as those of the whole."""
        return self._origin + mu @ self._span

    def extent(self, inner: list[Array]) -> float:
        """The size of X, apart from its multiple of D."""
        least = np.abs(self._whole.q / self._whole.norms).max(initial=0) / self._whole.weight**0.5
        return math.hypot(least, *(np.linalg.norm(W) for W in inner)) or 1.0

    def complete(self, inner: list[Array]) -> list[Array]:
        """The blocks of a feasible X ⪰ 0, given those of a feasible W of the smaller SDP.

        X is [[C, B·√W], [√W·B†, W]] + t·D, with the least B and C that meet the constraints, and
        the least t for which C + t·D ⪰ B·B†.
        """
        blocks = [np.zeros_like(modes) for modes, _ in self._systems]
        for (number, members, basis, _), W in zip(self._parts, inner, strict=True):
            blocks[number][members] += basis @ W @ adjoint(basis)
        extent = self.extent(inner)
        roots = [
            _power(block / extent + assemble(modes, 1.0 * is_reached), 0.5)
            for block, (modes, is_reached) in zip(blocks, self._systems, strict=True)
        ]
        parts = self._reached(
            [R @ Q @ R for R, Q in zip(roots, self._equations.charges, strict=True)]
        )
        _, weights = independent(flattened(parts, len(self._whole.q)), self._whole_noise.charges)
        shares = weights @ (self._whole.q - self._whole.traces(blocks)) @ weights
        length = 0.0
        for number, (modes, is_reached) in enumerate(self._systems):
            change, frame = combined(shares, parts[number]), roots[number] @ modes
            blocks[number] += frame @ change @ adjoint(frame)
            rows = change * is_reached[:, :, None]
            B, C = rows * ~is_reached[:, None, :], rows * is_reached[:, None, :]
            padded = self._ray[number] + assemble(modes, 1.0 * ~is_reached)
            scaling = _power(padded, -0.5) @ modes
            need = scaling @ (B @ adjoint(B) / extent - C) @ adjoint(scaling)
            length = max(length, float(np.linalg.eigvalsh(need).max()))
        return [block + length * D for block, D in zip(blocks, self._ray, strict=True)]


def _power(blocks: Array, exponent: float) -> Array:
    levels, modes = diagonalise(blocks)
    return assemble(modes, np.maximum(levels, EPS**2) ** exponent)


def dual_face(program: BlockProgram, noise: Noise) -> DualFace | None:
    """The reduction by the D of the greatest rank, or None if there is no D.

    The program must have only equalities.
    """
    stacks = [
        DenseStack(0 * s.cost, [*s.dense_charges(), s.cost], s.weight) for s in program.stacks
    ]
    count = len(program.q) + 1
    inner = BlockProgram(stacks, np.zeros(count), np.zeros(count, bool))
    inner_noise, faces, error = Noise(0.0, np.append(noise.charges, noise.cost)), [], 0.0
    while not isinstance(found := find_face(inner, inner_noise.charges), Interior):
        if found is None:
            return None
        faces.append(face := Face(inner, found, inner_noise))
        inner, inner_noise, error = face.program, face.noise, error + found.error
        if not inner.stacks:
            return None
    ray, reach = found.blocks, [np.eye(stack.size) + 0 * stack.cost for stack in inner.stacks]
    for face in reversed(faces):
        ray, reach = face.embed(ray), face.embed(reach)
    reduced = DualFace(program, noise + Noise.of(program, error), ray, reach)
    return reduced if reduced.is_consistent else None
