"""Newton's method on M and the multipliers together, for programs in which M ≤ I never binds.

A thermal M is a function of the multipliers. Where the optimum is degenerate, as that of a PPT
measurement or a perfect discrimination is, their last digits then decide it, and cooling stalls.
Here M is a variable of its own, along the barrier's path M A = T. The steps are Nesterov and
Todd's, with Mehrotra's corrector.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from fdml_pl.operators import Array
from fdml_pl.progress import progress
from fdml_pl.solver.blocks.point import BlockSpectrum, Candidate, Point
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.smoothing import Barrier
from fdml_pl.solver.blocks.stacks import adjoint, diagonal, diagonalise, hermitian_part
from fdml_pl.solver.engines.bracket import Bracket
from fdml_pl.solver.engines.result import Result

_MAX_ITERATIONS = 60
_MAX_STALLS = 3  # steps that bring the bounds no closer
_MAX_STEP_FRACTION = 0.98
_REFINEMENTS = 3
_REGULARISATIONS = (1e-15, 1e-12, 1e-9)


@dataclass(frozen=True)
class _Variables:
    """The blocks of M and A, the multipliers and the room in each inequality, or their steps."""

    M: list[Array]
    A: list[Array]
    mu: Array
    room: Array


def interior_point(bracket: Bracket) -> Result:
    """Step until the bounds close, or the digits run out."""
    program = bracket.program
    units = [np.zeros_like(stack.cost) + np.eye(stack.size) for stack in program.stacks]
    ones, size = 1.0 * program.is_inequality, max(program.energy, program.scale / len(units or [0]))
    now = _Variables(
        [unit / program.weight for unit in units], [size * u for u in units], size * ones, ones
    )
    narrowest, idle = math.inf, 0
    with progress("Solving") as advance:
        for _ in range(_MAX_ITERATIONS):
            temperature = _temperature(program, now)
            advance(f"T = {temperature:.1e}")
            point = Point(BlockSpectrum(program, now.mu), Barrier(max(temperature, 1e-100)))
            systems = [diagonalise(M) for M in now.M]
            fillings = [np.clip(values, 0.0, 1.0) for values, _ in systems]
            point.measurement = Candidate(program, [modes for _, modes in systems], fillings)
            bracket.visit(point)
            width = bracket.upper - bracket.lower
            idle = idle + 1 if 0.9 * narrowest <= width < math.inf else 0
            narrowest = min(narrowest, width)
            if bracket.reason_to_stop or idle == _MAX_STALLS or not units:
                break
            try:
                now = _Linearised(program, now).advanced(temperature)
            except np.linalg.LinAlgError:  # round-off has reached the boundary
                break
    bracket.history = [replace(step, temperature=0.0) for step in bracket.history]
    return replace(bracket.result(), temperature=0.0)  # this M is not thermal


def _temperature(program: BlockProgram, point: _Variables) -> float:
    """The mean of M A over the modes and the inequalities."""
    parts = zip(program.stacks, point.M, point.A, strict=True)
    heat = sum(stack.weight * np.vdot(M, A).real for stack, M, A in parts) + point.mu @ point.room
    return float(heat / (program.modes + program.is_inequality.sum()))


class _Linearised:
    """The equations of the path, in the frame G where G⁻¹ M G⁻† = G† A G is diagonal."""

    def __init__(self, program: BlockProgram, now: _Variables) -> None:
        self._program, self._now = program, now
        self._frames, self._levels, self._misses = [], [], []
        self._prices = np.where(program.is_inequality, now.mu, 1.0)
        curvature = np.diag(now.room / self._prices)
        for stack, M, A in zip(program.stacks, now.M, now.A, strict=True):
            root = np.linalg.cholesky(M)
            _, levels, turn = np.linalg.svd(adjoint(np.linalg.cholesky(A)) @ root)
            self._frames.append(root @ adjoint(turn) / np.sqrt(levels[:, None]))
            self._levels.append(levels)
            self._misses.append(stack.cost - stack.combine(now.mu) - A)
            stack.add_sandwich(curvature, self._frames[-1])
        diagonals = curvature.diagonal()
        self._scales = np.where(diagonals > 0, diagonals, np.inf) ** -0.5
        curvature *= self._scales
        curvature *= self._scales[:, None]
        self._factor = _cholesky(curvature)

    def advanced(self, temperature: float) -> _Variables:
        """The next point. A step to T = 0 shows how far to cool, and what straight steps miss."""
        first = self._step(0.0, None)
        cooling = _temperature(self._program, self._moved(first, 1.0)) / temperature
        return self._moved(self._step(temperature * min(max(cooling, 0.0), 1.0) ** 2, first))

    def _step(self, temperature: float, first: _Variables | None) -> _Variables:
        """The step towards M A = T, whose blocks are in the frame."""
        program, now = self._program, self._now
        aims, products = [], temperature * program.is_inequality - now.room * now.mu
        for k, levels in enumerate(self._levels):
            aim = -hermitian_part(first.M[k] @ first.A[k]) if first else 0 * self._misses[k]
            diagonal(aim)[...] += temperature - levels**2
            aims.append(2 * aim / (levels[:, :, None] + levels[:, None, :]))
        if first:
            products -= first.room * first.mu
        A = [adjoint(G) @ miss @ G for G, miss in zip(self._frames, self._misses, strict=True)]
        mu, wanted = 0 * now.mu, program.q - program.traces(now.M) + now.room
        for refinement in range(_REFINEMENTS + 1):  # the curvature's round-off is found and undone
            M = [aim - part for aim, part in zip(aims, A, strict=True)]
            room = (products - now.room * mu) / self._prices
            if refinement < _REFINEMENTS:
                force = self._scales * (wanted - program.traces(self._unframed(M)) + room)
                change = self._scales * scipy.linalg.cho_solve(self._factor, force, False, False)
                parts = zip(program.stacks, self._frames, A, strict=True)
                mu, A = mu + change, [a - adjoint(G) @ s.combine(change) @ G for s, G, a in parts]
        return _Variables(M, A, mu, room)

    def _unframed(self, blocks: list[Array]) -> list[Array]:
        pairs = zip(self._frames, blocks, strict=True)
        return [hermitian_part(G @ block @ adjoint(G)) for G, block in pairs]

    def _moved(self, step: _Variables, share: float = _MAX_STEP_FRACTION) -> _Variables:
        """M and A each go that share of the way to their boundary, or else the whole step."""
        now, bounded = self._now, self._program.is_inequality
        primal = self._length(step.M, step.room[bounded] / now.room[bounded], share)
        dual = self._length(step.A, step.mu[bounded] / now.mu[bounded], share)
        parts = zip(self._program.stacks, now.A, self._misses, strict=True)
        return _Variables(
            [M + primal * change for M, change in zip(now.M, self._unframed(step.M), strict=True)],
            [A + dual * (miss - stack.combine(step.mu)) for stack, A, miss in parts],
            now.mu + dual * step.mu,
            now.room + primal * step.room,
        )

    def _length(self, changes: list[Array], rates: Array, share: float) -> float:
        fastest = -rates.min(initial=0.0)
        for change, levels in zip(changes, self._levels, strict=True):
            relative = change / np.sqrt(levels[:, :, None] * levels[:, None, :])
            fastest = max(fastest, -np.linalg.eigvalsh(relative).min())
        return share / max(fastest, share)


def _cholesky(curvature: Array) -> tuple[Array, bool]:
    """The factor, with as little added to the unit diagonal as round-off allows."""
    for ridge in _REGULARISATIONS:
        np.fill_diagonal(curvature, 1 + ridge)
        try:
            return scipy.linalg.cho_factor(curvature.T, check_finite=False)
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError("The curvature is singular.")
