"""Finding a face, or a strictly feasible point, which proves that there is none.

Newton's method seeks the feasible M that maximises ln det M + ln det(I − M). If there is no
strictly feasible one, each step doubles the multipliers along a direction that exposes a face.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import EPS, adjoint, assemble, diagonal
from fdml_pl.solver.faces.equations import (
    MARGIN,
    Equations,
    combined,
    flattened,
    independent,
    thin_svd,
)
from fdml_pl.solver.faces.sharpen import Exposure, sharpen

_MAX_ITERATIONS = 100
_LENGTHS = 2.0 ** np.arange(-3, 5)
_INSIDE = 0.5  # a squared Newton decrement below 1 proves that the maximum exists
_ROOMY = 10.0  # times the norm of the least M that meets the equations
_CONTRAST = 20.0  # the ratio of two levels that makes a gap
_SHARP = 100.0  # times the noise: an error that ends the search
_BLUNT = 1e-6  # the largest error that is of use


@dataclass(frozen=True)
class Interior:
    """The blocks of a strictly feasible M."""

    blocks: list[Array]


def find_face(
    program: BlockProgram, noise: Array, is_cone: bool = False
) -> Exposure | Interior | None:
    """A face or an interior point. It is None if the program is infeasible, or digits run out.

    Args:
        program: the program.
        noise: the error of each Q, in the units of ``trace_norms``.
        is_cone: whether M ≤ I is only a stand-in, which must neither bind nor excuse round-off.
    """
    whole = Equations.of(program)
    noise = noise + EPS * np.linalg.norm(whole.rows, axis=1)
    _, weights = independent(whole.rows, noise)
    if not len(weights):
        halves = [0.5 * np.eye(stack.size) + 0 * stack.cost for stack in program.stacks]
        return Interior(halves)
    equations = whole.mixed(weights)
    largest = _ROOMY * float(np.linalg.norm(equations.q)) if is_cone else math.inf
    found = _centre(equations, noise[:, None] * weights.T, largest)
    if isinstance(found, Interior):
        return Interior(found.blocks[: len(program.stacks)])
    if found is None or (is_cone and any((side > 0).any() for side in found.sides)):
        return None
    direction = found.direction @ weights
    if program.is_inequality.any():
        direction[program.is_inequality] *= found.sides[-1][:, 0] < 0
    return replace(found, direction=direction, sides=found.sides[: len(program.stacks)])


def _centre(equations: Equations, noise: Array, largest: float) -> Exposure | Interior | None:
    mu, best = np.zeros(len(equations.q)), None
    due: dict[int, float] = {}  # the contrast at which each gap is worth another try
    most_noise = float(np.linalg.norm(noise))
    for _ in range(_MAX_ITERATIONS):
        frames = equations.in_eigenbasis(mu)
        fillings = [_filling(levels) for levels, _, _ in frames]
        responses = [_response(levels) for levels, _, _ in frames]
        rotated = [charges for _, _, charges in frames]
        means = [diagonal(R).real.reshape(len(mu), -1) for R in rotated]
        gradient = equations.q - sum(m @ n.ravel() for m, n in zip(means, fillings, strict=True))
        rows = flattened([R * W**0.5 for R, W in zip(rotated, responses, strict=True)], len(mu))
        step = _newton_step(rows, gradient)
        decrement = float(gradient @ step)
        if decrement < _INSIDE:
            changes = [W * combined(step, R) for R, W in zip(rotated, responses, strict=True)]
            return best or Interior(_measurement(frames, fillings, changes))

        levels = [frame[0] for frame in frames]
        extent = math.hypot(*(np.linalg.norm(n) for n in fillings))
        doubt = most_noise * float(np.linalg.norm(mu)) * extent
        if mu @ equations.q - sum(np.maximum(v, 0).sum() for v in levels) > MARGIN * doubt + 1:
            return best
        for count, least, contrast in _gaps(levels):
            if contrast > due.get(count, _CONTRAST):
                due[count] = _CONTRAST * contrast
                sides = [np.sign(part) * (np.abs(part) >= least) for part in levels]
                found = sharpen(
                    equations, noise, mu, sides, _measurement(frames, fillings), largest
                )
                if found and found.error < (best.error if best else _BLUNT):
                    best = found
                if best and best.error < _SHARP * most_noise:
                    return best
        if doubt > 1:
            break
        mu = mu + step * _best_length(equations, mu, step, decrement)
    return best


def _filling(levels: Array) -> Array:
    """The n that maximises λn + ln n + ln(1 − n)."""
    halves = np.abs(levels) / 2
    return np.abs((levels > 0) - 1 / (1 + halves + np.hypot(1, halves)))


def _response(levels: Array) -> Array:
    """(n_a − n_b)/(λ_a − λ_b) for every pair of levels."""
    full, empty = (n[:, :, None] * n[:, None] for n in (_filling(levels), _filling(-levels)))
    return full * empty / (full + empty)


def _newton_step(rows: Array, gradient: Array) -> Array:
    """Solve rows·rowsᵀ·step = gradient, without forming the product where it would lose digits."""
    values, vectors = np.linalg.eigh(rows @ rows.T)
    if values[0] < 1e-10 * values[-1]:
        _, sizes, right = thin_svd(np.asarray(np.linalg.qr(rows.T, mode="r")))
        values, vectors = np.maximum(sizes, EPS * sizes[0]) ** 2, right.T
    return vectors @ (gradient @ vectors / values)


def _best_length(equations: Equations, mu: Array, step: Array, decrement: float) -> float:
    """The multiple of the step, out of a few, that raises the dual most."""
    lengths = np.append(_LENGTHS, 1 / (1 + math.sqrt(decrement)))
    values = lengths * (step @ equations.q)
    for Q in equations.charges:
        trials = combined(mu, Q) + lengths[:, None, None, None] * combined(step, Q)
        levels = np.linalg.eigvalsh(trials).reshape(len(lengths), -1)
        excited = _filling(-np.abs(levels))
        energies = np.abs(levels) * excited - np.maximum(levels, 0)
        values += (energies - np.log(excited * (1 - excited))).sum(axis=1)
    return float(lengths[values.argmax()])


def _gaps(levels: list[Array]) -> list[tuple[int, float, float]]:
    """Each wide gap in the levels' sizes: how many lie above it, the least of them, and its ratio.

    Levels that only a later reduction fixes grow too, but as the square root of the others.
    """
    sizes = -np.sort(-np.abs(np.concatenate([part.ravel() for part in levels])))
    ratios = sizes / np.maximum(np.append(sizes[1:], 0), 2)
    return [(k + 1, sizes[k], ratios[k]) for k in np.flatnonzero(ratios > _CONTRAST).tolist()]


def _measurement(
    frames: list[tuple[Array, Array, Array]],
    fillings: list[Array],
    changes: list[Array] | None = None,
) -> list[Array]:
    """The blocks of M, plus changes that are given in its eigenbasis."""
    blocks = [assemble(modes, n) for (_, modes, _), n in zip(frames, fillings, strict=True)]
    for block, (_, modes, _), change in zip(blocks, frames, changes or (), strict=False):
        block += modes @ change @ adjoint(modes)
    return blocks
