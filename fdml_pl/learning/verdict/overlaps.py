"""Bounds from the states' overlaps, which are of the optimum alone and not of the run's result."""

import math

from fdml_pl.learning.method import ThermalMethod
from fdml_pl.learning.overlaps import OverlapBounds
from fdml_pl.learning.readings import Readings, lagrangian
from fdml_pl.learning.verdict.bounds import Bounds, value_limits

FALLS_SHORT = "the learned measurement falls short of the optimum"
_ERRORS_ALLOWED = 3
_NOTICED = 0.005  # of ‖H‖₁


def tighter_overlaps(method: ThermalMethod, measured: Bounds) -> OverlapBounds | None:
    """The overlaps' bounds, if they are the narrower, or if noise may have misled the others."""
    if (found := method.overlap_bounds()) is None:
        return None
    (floor, ceiling), leeway = value_limits(method.dual), 1e-3 * method.dual.value_range
    if found.lower > ceiling + leeway:
        return found._replace(lower=math.inf, upper=math.inf)
    # Past every measurement's value, some states that fit the counts have no feasible one.
    upper = math.inf if found.upper > ceiling + leeway else min(max(found.upper, floor), ceiling)
    found = found._replace(lower=min(max(found.lower, floor), ceiling, upper), upper=upper)
    is_narrower = found.upper - found.lower < measured.upper - measured.lower
    return found if is_narrower or found.noise is not None else None


def overlap_advice(
    method: ThermalMethod, found: OverlapBounds, last: Readings, measured: Bounds
) -> str:
    """Where the bounds come from, after any warning that the result is worse than they are."""
    if found.lower == math.inf:
        return "the problem is infeasible"
    dual, priced = method.dual, lagrangian(found.mu)
    origin = "the bounds come from the states' overlaps, and would close most with more shots"
    if found.noise is not None:
        origin = (
            "the bounds come from the states' overlaps, and are widened for the device's noise, "
            f"by which a state that is prepared and undone fails in up to {found.noise:.1%} of "
            "shots; only shallower circuits reduce that"
        )
    value = last.value(dual.problem)
    stderr = last.stderr(last.weights, lagrangian(0 * found.mu))
    # A measurement that misses a constraint may have a low value, and be no better for it.
    if (with_misses := float(last.weights @ last.means @ priced)) > value:
        value, stderr = with_misses, last.stderr(last.weights, priced)
    if value - found.upper <= max(_ERRORS_ALLOWED * stderr, _NOTICED * dual.value_range):
        return origin
    is_warm = measured.temperature > value - found.upper or not method.steps
    remedy = method.cooling_advice() if is_warm else f"more {method.unit}"
    if found.noise is not None:
        remedy = "less noise from the device"
    return (
        f"{FALLS_SHORT} by {value - found.upper:.2g} to {value - found.lower:.2g}, which the gap "
        f"leaves out. It would gain most from {remedy}, or try max_gates=. As for the optimum, "
        f"{origin}"
    )
