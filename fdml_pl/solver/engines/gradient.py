"""The paper's projected gradient ascent on f_T, along a falling temperature."""

from collections import deque

import numpy as np

from fdml_pl.progress import progress
from fdml_pl.solver.blocks.point import BlockSpectrum, Point
from fdml_pl.solver.engines.bracket import Bracket
from fdml_pl.solver.engines.result import Result

_MAX_ITERATIONS = 20_000
_MEMORY = 20  # a step may fall below the latest values of f_T, but not below all of these
_COOLING = 0.3


def gradient_ascent(bracket: Bracket) -> Result:
    """Step μ ← project(μ + η ∇f_T) until the bounds close or the steps run out.

    The paper's η = 1/L is always safe, and the least that is used. The curvature between the last
    two iterates usually allows a far longer step (Barzilai and Borwein).
    """
    program = bracket.program
    metric = program.norms**2  # in which each Q has norm 1, so that L ≤ constraints/4T
    hottest = max(program.energy, bracket.coldest)
    point = Point(BlockSpectrum(program, 0 * program.q), hottest)
    rate, recent, centre = 0.0, deque([point.free_energy], _MEMORY), None
    with progress("Ascending") as advance:
        for _ in range(_MAX_ITERATIONS):
            bracket.visit(point)
            if bracket.reason_to_stop:
                break
            T = point.temperature
            advance(f"T = {T:.1e}")
            if _may_cool(point, bracket):
                colder = max(_COOLING * T, bracket.coldest)
                slope = 0 * point.mu
                if centre is not None:
                    slope = (centre.mu - point.mu) / (centre.temperature - T)
                centre, point = point, point.moved((colder - T) * slope, colder)
                rate, recent = _COOLING * rate, deque([point.free_energy], _MEMORY)
                continue
            safe = 4 * T / max(len(metric), 1)
            while True:
                trial = point.moved(max(rate, safe) * point.gradient / metric)
                if rate <= safe or trial.free_energy >= min(recent) - trial.round_off:
                    break
                rate /= 4
            step = trial.mu - point.mu
            bend = float(step @ (point.gradient - trial.gradient))
            longest = 100 * max(rate, safe)
            if not step.any() and longest > 1e20 * safe:  # μ has no digits left
                break
            rate = min(float(step @ (metric * step)) / bend, longest) if bend > 0 else longest
            point = trial
            recent.append(point.free_energy)
    return bracket.result()


def _may_cool(point: Point, bracket: Bracket) -> bool:
    """Whether the gradient now costs less than the temperature does."""
    program, target = point.program, bracket.target(point.measurement.value)
    if (
        point.temperature <= max(bracket.coldest, 1e-30 * program.energy)
        or point.heat <= target / 2
    ):
        return False
    is_slack = program.is_inequality & (point.mu == 0) & (point.gradient < 0)
    prices = np.abs(point.mu) + program.scale / np.where(program.sizes > 0, program.sizes, 1.0) / 10
    cost = float(prices @ (np.abs(point.gradient) * ~is_slack))
    return cost <= 0.01 * max(point.heat, point.temperature)
