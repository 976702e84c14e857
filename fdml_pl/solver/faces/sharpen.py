"""From a rough direction that exposes a face to one that is exact to round-off.

y·q − Tr[(y·Q)₊] changes only as the square of an error in y, so it fixes y to eight digits at
best. But y·Q must vanish on the free modes, and an M that is fixed on the others must meet the
constraints. Those equations are of first order, and the Gauss–Newton method solves them in full.
"""

import math
from dataclasses import dataclass

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.stacks import EPS, adjoint, diagonal, hermitian_part
from fdml_pl.solver.faces.equations import MARGIN, Equations, flattened, thin_svd

_MAX_ITERATIONS = 30
_STALLS = 4  # steps that fail to halve the residual
_LEAST_GAP = 1e-3  # the least fixed level starts near 1, and has collapsed if it falls below this
_TYPICAL = 0.25  # the share of the allowed noise that is assumed, unless the residual shows more
_DAMPING = 0.1  # times the residual: the solutions need not be isolated


@dataclass(frozen=True)
class Exposure:
    """A direction y that exposes a face.

    Attributes:
        direction: y.
        sides: for each stack, whether each ascending mode of y·Q is empty (−1), free or full (1).
        error: the angle by which the free modes may be off.
    """

    direction: Array
    sides: list[Array]
    error: float


class _Linearised:
    """The equations of a face at one direction y and one M, which is first put on that face."""

    def __init__(
        self, equations: Equations, direction: Array, sides: list[Array], blocks: list[Array]
    ) -> None:
        self.direction, count = direction, len(direction)
        self._frames = []
        self.shortfall, self.gap = equations.q, math.inf
        self.room = -float(
            direction @ equations.q
        )  # Tr[(y·Q)₊] − y·q, by which M can leave the face
        free, turns, pulls = [], [], []
        frames = equations.in_eigenbasis(direction)
        for (levels, modes, charges), side, block in zip(frames, sides, blocks, strict=True):
            is_free = (side == 0)[:, :, None] & (side == 0)[:, None, :]
            M = adjoint(modes) @ block @ modes * is_free
            diagonal(M)[...] += side > 0
            distances = levels[:, None, :] - levels[:, :, None]
            is_across = (side[:, :, None] != side[:, None, :]) & (distances != 0)
            turns.append(charges / np.where(is_across, distances, np.inf))
            pulls.append(turns[-1] @ M - M @ turns[-1])
            free.append(charges * is_free)
            self._frames.append((modes, M, charges, free[-1], pulls[-1]))
            self.shortfall = self.shortfall - (charges.reshape(count, -1) @ M.conj().ravel()).real
            self.gap = min(self.gap, (side * levels)[side != 0].min(initial=math.inf))
            self.room += float(levels[side > 0].sum())
        self._free, self._turns = flattened(free, count), flattened(turns, count)
        self._pulls = flattened(pulls, count)
        self.stray = direction @ self._free  # y·Q on the free modes

    def factorise(self, extent: float) -> None:
        """Decompose the Jacobian, with M in units of ``extent``."""
        count = len(self.direction)
        charges = flattened([frame[2] for frame in self._frames], count)
        left, sizes, self._right = thin_svd(self._free)
        free, rank = left * sizes, len(sizes)
        jacobian = np.zeros((count + rank + 1, count + rank))
        jacobian[:count, :count] = charges @ self._pulls.T / extent
        jacobian[:count, count:], jacobian[count:-1, :count] = free, free.T
        jacobian[-1, :count] = self.direction
        self._extent, self._system = extent, thin_svd(jacobian)

    def step(self, damping: float) -> tuple[Array, list[Array]]:
        """The next direction, and the next M."""
        left, sizes, right = self._system
        wanted = np.concatenate([self.shortfall / self._extent, -self._right @ self.stray, [0]])
        step = (wanted @ left * sizes / (sizes**2 + damping**2)) @ right
        count = len(self.direction)
        change, shift = step[:count], self._extent * step[count:] @ self._right
        blocks = []
        for modes, M, *_ in self._frames:
            own, shift = np.split(shift, [M.nbytes // 8])
            own = own.view(M.dtype).reshape(M.shape)
            blocks.append(modes @ (M + hermitian_part(own)) @ adjoint(modes))
        direction = self.direction + change
        return direction / np.linalg.norm(direction), blocks

    def angle(self, noise: Array) -> float:
        """How far the modes may turn when the equations have this noise, as in ``sharpen``."""
        left, sizes, right = self._system
        count, own = len(self.direction), float(np.linalg.norm(noise @ self.direction))
        errors = np.hypot(np.linalg.norm(noise @ left[:count], axis=0), own)
        lengths = errors / np.maximum(
            sizes, np.sqrt(errors)
        )  # at worst, an error is of second order
        turning = np.linalg.norm(right[:, :count] @ self._turns, axis=1)
        return own / self.gap + float(np.linalg.norm(turning * lengths))


def sharpen(
    equations: Equations,
    noise: Array,
    direction: Array,
    sides: list[Array],
    blocks: list[Array],
    largest: float,
) -> Exposure | None:
    """The exact direction near this one that has these sides, or None if there is none.

    Args:
        equations: independent equations.
        noise: a matrix whose product with y is the error in each term of y·Q.
        direction: the rough direction.
        sides: as in ``Exposure``.
        blocks: a nearly feasible M.
        largest: the greatest norm of M whose round-off may be in the targets.
    """
    metric = _metric(equations, direction, sides)
    weights = np.linalg.inv(metric).T
    equations, noise, direction = equations.mixed(weights), noise @ weights.T, metric @ direction
    direction /= np.linalg.norm(direction)
    extent = math.hypot(*(np.linalg.norm(block) for block in blocks))
    most_noise = float(np.linalg.norm(noise))
    best, least, last, stalls = None, math.inf, math.inf, 0
    for _ in range(_MAX_ITERATIONS):
        model = _Linearised(equations, direction, sides, blocks)
        residual = math.hypot(np.linalg.norm(model.shortfall) / extent, np.linalg.norm(model.stray))
        has_stalled = residual > least / 2
        stalls += has_stalled
        is_stuck = stalls == _STALLS or 0.95 < residual / last < 1.05 or model.gap < _LEAST_GAP
        if is_stuck or (has_stalled and least <= most_noise):
            break
        model.factorise(extent)
        if residual < least:
            best, least = model, residual
        if residual < 4 * EPS:
            break
        direction, blocks = model.step(max(_DAMPING * residual, most_noise**0.75))
        last = residual
    if best is None or least > MARGIN * most_noise:
        return None
    own_noise = float(np.abs(noise @ best.direction).sum())
    if abs(best.room) > own_noise * min(extent, largest):
        return None
    error = best.angle(noise) * max(_TYPICAL, least / most_noise)
    return Exposure(best.direction @ weights, sides, error)


def _metric(equations: Equations, direction: Array, sides: list[Array]) -> Array:
    """A matrix whose product with a step of y has the length of its relative change of y·Q."""
    frames = equations.in_eigenbasis(direction)
    sizes = [np.abs(levels) for levels, _, _ in frames]
    gap = min(v[side != 0].min(initial=math.inf) for v, side in zip(sizes, sides, strict=True))
    parts = [
        charges / np.maximum(np.maximum(v[:, :, None], v[:, None, :]), gap)
        for (_, _, charges), v in zip(frames, sizes, strict=True)
    ]
    return gap * np.linalg.qr(flattened(parts, len(direction)).T, mode="r")
