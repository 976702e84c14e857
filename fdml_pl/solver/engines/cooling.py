"""Newton's method along a falling temperature."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.progress import progress
from fdml_pl.solver.blocks.point import BlockSpectrum, Point
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import EPS
from fdml_pl.solver.engines.bracket import Bracket
from fdml_pl.solver.engines.conjugate_gradients import IterativeModel, hessian_fits, product_budget
from fdml_pl.solver.engines.line_search import line_search
from fdml_pl.solver.engines.newton import DirectModel, Model
from fdml_pl.solver.engines.result import Result

_QUICK_STEPS = 20  # a run that takes more gets double precision, and help against round-off
_MAX_STALLS = 3  # steps at one temperature that leave μ where it was
_FIRST_RATIO = 0.2
_EAGERNESS = (2.0, 1.5, 1.0, 1.0, 0.7)  # the power on the cooling ratio, by the steps that it cost


@dataclass(frozen=True)
class Cooling:
    """How a run cools.

    Attributes:
        start: the first temperature, in units of a typical energy of H.
        centring: the Newton decrement, as a share of the gap, below which it may cool.
        tol_feas: the relative violation below which it may cool.
        fastest: the least ratio of a temperature to the one before.
        max_corrections: the most steps at one temperature.
    """

    start: float
    centring: float
    fastest: float
    max_corrections: int
    max_iterations: int
    tol_feas: float = math.inf

    def run(self, bracket: Bracket, start: Point | None = None) -> Result:
        """Cool until the bracket gives a reason to stop, or the steps or the digits run out."""
        _follow_path(bracket, self, start)
        return bracket.result()


FAST = Cooling(0.3, centring=0.5, fastest=1e-4, max_corrections=32, max_iterations=80)
BRIEF = replace(FAST, max_iterations=25)  # from a point that should be close
SLOW = Cooling(10.0, 0.01, fastest=0.1, max_corrections=60, max_iterations=150, tol_feas=1e-3)
HOT = Cooling(1e3, 0.01, fastest=0.15, max_corrections=100, max_iterations=500, tol_feas=1e-3)


def _tangent_step(model: Model, step: Array, ratio: float) -> Array:
    """The step along the path of maxima, to ``ratio`` times the model's temperature."""
    return model.step(model.point.gradient + (1 - ratio) * model.point.drift(step))


class _Newton:
    """Builds the model at each point, and remembers how far it may be trusted."""

    def __init__(self, program: BlockProgram) -> None:
        self._reach = 3.0
        self._products = product_budget(program)

    def model(self, point: Point, rough: bool) -> tuple[Model, Array]:
        """The model and its step: by conjugate gradients for as long as they are the cheaper."""
        model: Model
        if self._products:
            model = IterativeModel(point, self._reach, self._products)
            step = model.step(point.gradient)
            if model.is_accurate or not hessian_fits(point.program):
                return model, step
            self._products = 0
        model = DirectModel(point, self._reach, rough)
        return model, model.step(point.gradient)

    def correct(self, point: Point, step: Array) -> Point:
        """A better point at the same temperature."""
        point, length = line_search(point, step)
        self._reach = min(max(self._reach * (3 if length >= 1 else max(length, 0.1)), 1e-3), 1e8)
        return point


def _follow_path(bracket: Bracket, schedule: Cooling, start: Point | None) -> None:
    program = bracket.program
    hottest = max(schedule.start * program.energy, bracket.coldest)
    point = start or Point(BlockSpectrum(program, 0 * program.q), hottest)
    newton = _Newton(program)
    extent = program.scale + bracket.coldest * program.modes + 2 * EPS * abs(program.offset)
    first = point.temperature
    ratio, corrections, stalls = _FIRST_RATIO, 0, 0
    with progress("Solving") as advance:
        for count in range(schedule.max_iterations):
            bracket.visit(point)
            is_lost = point.spectrum.round_off > extent or stalls == _MAX_STALLS
            if bracket.reason_to_stop or is_lost or corrections > schedule.max_corrections:
                return
            T, target = point.temperature, bracket.target(point.measurement.value)
            advance(f"T = {T:.1e}")
            is_delicate = count >= _QUICK_STEPS or program.energy > 1e9 * T
            model, step = newton.model(point, rough=not is_delicate)
            distance = max(float(point.gradient @ step), 0.0) / _gap(point, target)
            is_feasible = bracket.is_within(point, schedule.tol_feas)
            is_centred = stalls > 0 or (distance <= schedule.centring and is_feasible)
            if is_centred and is_delicate:
                _look_ahead(bracket, model, step)
                if bracket.reason_to_stop:
                    return

            if is_centred and point.heat > target / 2 and bracket.coldest < T:
                ratio **= _EAGERNESS[min(corrections, 4)] if first > T else 1.0
                ratio = max(ratio, schedule.fastest, min(0.3 * math.sqrt(distance), 0.5))
                enough = 0.05 * max(target, 0.0) / max(point.heat, 1e-300)
                colder, corrections, stalls = max(T * ratio, T * enough, bracket.coldest), 0, 0
                point = point.moved(_tangent_step(model, step, colder / T), colder)
            else:
                mu, point = point.mu, newton.correct(point, step)
                corrections += 1
                stalls += np.array_equal(mu, point.mu)


def warm_start(bracket: Bracket) -> Result:
    """Cool briefly from a neighbour's multipliers, and from a temperature that is low already."""
    program = bracket.program
    spectrum = BlockSpectrum(program, program.project(np.asarray(bracket.start)))
    start = Point(spectrum, max(1e-3 * program.energy, bracket.coldest))
    return BRIEF.run(bracket, start)


def _gap(point: Point, target: float) -> float:
    """What a Newton decrement is small or large against: the gap that this temperature leaves."""
    lightest = min((stack.weight for stack in point.program.stacks), default=1.0)
    one_mode = 1e-3 * point.temperature * lightest * point.measurement.fullest
    return max(point.heat, target, one_mode, 1e-300)


def _look_ahead(bracket: Bracket, model: Model, step: Array) -> None:
    """Offer what the Newton model predicts: M after the step, and μ at zero temperature.

    Both are good to O(T²), so they close the bracket before T sinks into the round-off of A.
    """
    point = model.point
    bracket.offer(point.corrected(step), point)
    frozen = point.mu + _tangent_step(model, step, 0.0)
    bracket.bound(BlockSpectrum(point.program, point.program.project(frozen)))
