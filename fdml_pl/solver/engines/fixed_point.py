"""The best POVM for a linear cost, by a fixed-point iteration with a certificate.

With gains W_i ⪰ 0 and M_i = K_i†K_i, the K_i stacked in a column form an isometry. Replacing that
column by the polar factor of the K_i W_i never lowers Σ Tr[W_i M_i]. This is the iteration of
Ježek, Řeháček and Fiurášek, Phys. Rev. A 65, 060301 (2002), here with Anderson mixing.
"""

import math
from collections.abc import Iterator

import numpy as np

from fdml_pl.memory import memory_limit
from fdml_pl.operators import Array
from fdml_pl.progress import progress
from fdml_pl.solver.blocks.stacks import EPS, adjoint, hermitian_part, negative_part
from fdml_pl.solver.engines.povm_bracket import PovmBracket
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.solution import Step

_DEPTH = 16  # the steps that Anderson mixing remembers
_MAX_ITERATIONS = (150, 60)  # a number, and more for each dimension
_CHECK_EVERY = 40  # steps, even where the residual promises no certificate
_TRIM_AT = (10, 20, 50, 100)  # steps
_EMPTY = 1e-3  # an eigenvalue of M_i that has died out
_CONDITION = 1e3  # of G†G, beyond which its eigenvalues give too rough a polar factor


def fixed_point(bracket: PovmBracket) -> Result:
    """Iterate until the bounds close, or for as long as an interior-point solve would take."""
    costs, size, round_off = bracket.costs, bracket.size, bracket.round_off
    levels, modes = np.linalg.eigh(-costs)
    # The dual that Y = 0 gives. It proves an optimum of 0 long before the iteration's own does.
    ideal = bracket.offset - float(np.maximum(levels, 0.0).sum())
    common, gains, factors = _gains(-costs, levels, modes)
    constant, history = bracket.offset - float(common.trace().real), bracket.history
    lower, last_gap, gap_per_change = -math.inf, math.inf, 1.0
    with progress("Solving") as advance:
        for roots, image, gain, change in _ascent(gains, factors, round_off):
            value = constant - gain
            history.append(Step(0.0, value, lower, 0.0))
            advance(f"value = {value:.8g}")
            is_ideal = value - ideal <= 8 * round_off
            is_promising = gap_per_change * change <= bracket.target(value) + 32 * round_off
            if not (is_promising or is_ideal or len(history) % _CHECK_EVERY == 0):
                continue
            Y = common + hermitian_part(adjoint(roots.reshape(-1, size)) @ image.reshape(-1, size))
            excess = np.maximum(-np.linalg.eigvalsh(Y + costs), 0.0)
            gap = min(float(excess.sum()), size * float(excess.max()))
            gap_per_change = 1.25 * gap / max(change, round_off, 1e-300)
            if value - ideal < min(gap, bracket.tol_abs):
                Y, excess, gap = 0 * Y, np.maximum(levels, 0.0), value - ideal
            lower = max(lower, value - gap - round_off)
            has_stalled, last_gap = last_gap / 2 <= gap <= bracket.tol_abs / 2, gap
            allowed = bracket.target(max(abs(value) - gap, 0.0)) - 3 * round_off
            if gap <= allowed or has_stalled or is_ideal:
                may_shift = size * excess.max() <= max(gap, allowed)  # which costs less to find
                Y = Y + (excess.max() * np.eye(size) if may_shift else bracket.lift(Y))
                result = bracket.result(hermitian_part(adjoint(roots) @ roots), Y)
                if result.is_settled:
                    return result
    return Result(lower=lower, history=tuple(history), reason="the bounds close too slowly")


def _ascent(
    gains: Array, factors: Array, round_off: float
) -> Iterator[tuple[Array, Array, float, float]]:
    """For each step: the K_i, the K_i W_i, Σ Tr[W_i M_i], and how far the K_i W_i have moved."""
    roots, is_tame = _polar(factors, is_tame=True)
    point = roots @ gains
    mixer, best = _Anderson(point), -math.inf
    for count in range(1, _MAX_ITERATIONS[0] + _MAX_ITERATIONS[1] * gains.shape[1]):
        roots, is_tame = _polar(point, is_tame)
        image = roots @ gains
        gain = float(np.vdot(roots, image).real)
        # Mixing is drawn to saddle points too, and only the value tells them apart.
        if gain < best - 2 * round_off and mixer.is_mixing:
            point = mixer.restart()
            continue
        best, change = gain, image - point
        yield roots, image, gain, math.sqrt(np.vdot(change, change).real)
        if count in _TRIM_AT and (trimmed := _trimmed(roots, image)) is not None:
            point, mixer = trimmed, _Anderson(trimmed)
        else:
            point = mixer.step(image, change)


def _gains(rewards: Array, levels: Array, modes: Array) -> tuple[Array, Array, Array]:
    """A matrix B, the W_i = reward_i − B ⪰ 0, and their factors W_i = F_i†F_i, all of one rank.

    B changes no optimum, but the iteration is the faster the less the W_i have in common. The
    polar factor of the F_i is the pretty good measurement. ``levels`` and ``modes`` are those of
    the rewards.
    """
    count, size = rewards.shape[:2]
    noise = 16 * EPS * size * np.abs(levels).max()
    common, is_positive = np.zeros_like(rewards[0]), levels.min() >= -noise
    if not is_positive or levels.min(axis=1).max() > noise:
        shared = _common_part(rewards, least_trace=0.0 if is_positive else -math.inf)
        if shared is not None:
            common, rewards = shared, rewards - shared
            levels, modes = np.linalg.eigh(rewards)
    ranks = (levels > 4 * EPS * levels[:, -1:]).sum(axis=1)
    rank = max(int(ranks.max()), math.ceil(size / count))  # an isometry needs that many rows
    weights = np.sqrt(np.maximum(levels[:, -rank:], 0.0))
    return common, rewards, np.ascontiguousarray(adjoint(modes[..., -rank:]) * weights[..., None])


def _common_part(matrices: Array, least_trace: float) -> Array | None:
    """A matrix below each of these, which is the greatest if they commute, unless it is too low."""
    least = matrices[:1]
    for matrix in matrices[1:]:
        least = least - negative_part(matrix - least)
        if least[0].trace().real <= least_trace:
            return None
    return hermitian_part(least[0])


def _polar(blocks: Array, is_tame: bool) -> tuple[Array, bool]:
    """The isometry that is nearest to the column G of these blocks, and whether G is tame.

    A tame G is well conditioned, so that G†G can take the place of the slower SVD. Once
    one is not, the later ones are not tried.
    """
    column = blocks.reshape(-1, blocks.shape[-1])
    if is_tame:
        levels, modes = np.linalg.eigh(adjoint(column) @ column)
        if levels[-1] < _CONDITION * levels[0]:
            return (column @ ((modes * levels**-0.5) @ adjoint(modes))).reshape(blocks.shape), True
    left, _, right = np.linalg.svd(column, full_matrices=False)
    return (left @ right).reshape(blocks.shape), False


def _trimmed(roots: Array, image: Array) -> Array | None:
    """The image without the rows that have died out, if they are many.

    An optimal M_i usually has a rank near 2d/n. Spare rows stay, for modes that grow back.
    """
    count, rank, size = roots.shape
    if rank < 8 or count * rank < 3 * size:
        return None
    occupations, rows = np.linalg.eigh(roots @ adjoint(roots))
    kept = int((occupations > _EMPTY).sum(axis=1).max()) + 2
    return adjoint(rows[..., -kept:]) @ image if kept <= 0.7 * rank else None


class _Anderson:
    """Extrapolates to the point whose change, by a linear model of the last steps, is least."""

    def __init__(self, like: Array) -> None:
        depth = int(np.clip(memory_limit() / (4 * like.nbytes) - 4, 1, _DEPTH))
        self._images, self._changes = np.empty((2, depth, like.nbytes // 8))
        self._gram, self._overlaps = np.zeros((depth, depth)), np.zeros(depth)
        self._count, self._image, self._change = -1, like, like

    @property
    def is_mixing(self) -> bool:
        """Whether the last point was extrapolated."""
        return self._count > 0

    def restart(self) -> Array:
        """Forget the steps, and give the last point without its extrapolation."""
        self._count = -1
        return self._image

    def step(self, image: Array, change: Array) -> Array:
        """The next point, given the image of the last, and their difference."""
        last_image, last_change = self._image, self._change
        self._image, self._change, self._count = image, change, self._count + 1
        if not self._count:
            return image
        slot, used = (self._count - 1) % len(self._gram), min(self._count, len(self._gram))
        difference = _flat(change - last_change)
        length = math.sqrt(difference @ difference)
        if not length:
            return self.restart()
        np.multiply(difference, 1 / length, out=self._changes[slot])
        np.multiply(_flat(image - last_image), 1 / length, out=self._images[slot])
        changes = self._changes[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = changes @ changes[slot]
        # The overlaps of this change follow from those of the last, without another long product.
        self._overlaps[:used] += length * self._gram[slot, :used]
        self._overlaps[slot] = changes[slot] @ _flat(change)
        self._gram[slot, slot] += 1e-10
        shares = np.linalg.solve(self._gram[:used, :used], self._overlaps[:used])
        return image - (shares @ self._images[:used]).view(image.dtype).reshape(image.shape)


def _flat(array: Array) -> Array:
    return array.reshape(-1).view(float)
