"""How far to go along a direction in which the thermal dual rises."""

import math

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.point import Point

_MAX_TRIALS = 40
_LONGEST = 1e6  # times the step
_STEEP, _OVERSHOT = 0.35, -0.9  # slopes, as shares of the first, between which a step is taken

Trial = tuple[float, float, float]  # a length, f_T there, and its slope


def line_search(point: Point, step: Array) -> tuple[Point, float]:
    """A better point along ``step``, and the multiple of the step that leads there, or 0.

    The slope decides, since it keeps its digits after differences of f_T have lost theirs.
    """
    first_slope = float(point.gradient @ step)
    if not first_slope > 0:
        return point, 0.0
    program = point.program
    falling = program.is_inequality & (step < 0)
    falling &= point.mu < -_LONGEST * step
    longest = float((point.mu[falling] / -step[falling]).min(initial=_LONGEST))
    if first_slope < np.abs(step) @ point.measurement.gradient_round_off:
        longest = 1.0  # a slope that is all round-off would lead on for ever
    best, length = point, 1.0
    near: Trial = (0.0, point.free_energy, first_slope)
    far: Trial | None = None
    for attempt in range(_MAX_TRIALS):
        trial = point.moved(length * step)
        slope = float(trial.gradient @ step)
        gain = trial.free_energy - point.free_energy + point.round_off + trial.round_off
        is_last = length >= longest or trial.spectrum.lower > program.ceiling
        has_gained = gain > 1e-4 * length * first_slope
        if has_gained and _OVERSHOT * first_slope <= slope <= _STEEP * first_slope:
            return trial, length
        if has_gained and slope > 0:
            if is_last or np.array_equal(trial.mu, best.mu):
                return trial, length
            best, near = trial, (length, trial.free_energy, slope)
        elif slope > 0:  # a concave function can't do that, so this is round-off
            break
        else:
            far = (length, trial.free_energy, slope)
        length = min(3 * length, longest) if far is None else _between(near, far, attempt)
        if far is not None and not near[0] < length < far[0]:
            break
    return best, near[0]


def _between(near: Trial, far: Trial, attempt: int) -> float:
    """Where the maximum should be. At a low temperature f_T is made of kinks and steep walls."""
    width = far[0] - near[0]
    secant = near[2] / (near[2] - far[2])
    kink = ((far[1] - near[1]) / width - far[2]) / (near[2] - far[2])  # where the tangents cross
    wall = 1 + (1 - kink) * math.log(secant)  # if the slope falls exponentially
    if not 0 < kink < 1:
        share = 0.5
    elif abs(kink - 0.5) < 0.1:
        share = max(secant, 0.1)
    else:
        share = wall if wall > 0 and attempt % 2 == 0 else kink
    return near[0] + width * min(max(share, 1e-6), 0.99)
