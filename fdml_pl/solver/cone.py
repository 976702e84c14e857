"""SDPs with no bound: X = R·M, with R raised until the bound X ⪯ R·I changes nothing."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.bracket import Bracket
from fdml_pl.solver.optimise import Attempt, optimise
from fdml_pl.solver.outcome import Outcome
from fdml_pl.solver.point import Measurement, Point, Spectrum
from fdml_pl.solver.program import Program
from fdml_pl.solver.solution import Step
from fdml_pl.solver.stacks import EPS

_FIRST_BOUND = 1e3  # in units of the least ‖X‖ that the constraints allow
_GROWTH = 300.0
_BOUNDS = 6  # how many are tried
_PRESSING = 0.99


class ConeBracket(Bracket):
    """A bracket whose lower bound holds for every R, and that notices when R is too small."""

    def __init__(self, program: Program, tol: float, unit: float) -> None:
        super().__init__(program, tol)
        # Round-off grows with R, and must excuse no more than it would at the first R.
        weight = max((stack.weight for stack in program.stacks), default=unit)
        self._first_sizes = np.abs(program.q) + unit * program.norms / math.sqrt(weight)
        self.floor *= 0.1 * min(1.0, _FIRST_BOUND * unit / weight)
        self.is_pressed = False

    def visit(self, point: Point) -> None:
        super().visit(point)
        measurement = point.measurement
        gap = point.heat + float(np.abs(point.mu) @ np.abs(point.gradient))
        is_pressing = measurement.fullest > _PRESSING and gap < 1e-3 * abs(measurement.value)
        allowed = 1e-3 * self._first_sizes + 100 * measurement.gradient_round_off
        if is_pressing and (measurement.violations <= allowed).all():
            self.is_pressed = True
            self.measurement, self.mu, self.temperature = measurement, point.mu, point.temperature
            self.upper = math.inf

    def bound(self, spectrum: Spectrum) -> None:
        pairs = zip(spectrum.energies, spectrum.blur, strict=True)
        is_positive = all((energies >= -8 * blur).all() for energies, blur in pairs)
        if is_positive or spectrum.lower > self.program.ceiling:
            super().bound(spectrum)

    def excess(self, violations: Array, measurement: Measurement) -> float:
        own = float((violations / self._first_sizes).max(initial=0)) * 10 / self.tol
        return max(own, super().excess(violations, measurement))

    @property
    def is_finished(self) -> bool:
        return self.is_pressed or super().is_finished

    @property
    def is_settled(self) -> bool:
        return self.is_pressed or self.is_acceptable or self.is_infeasible


def optimise_cone(
    program: Program, tol: float, attempts: Sequence[Attempt]
) -> tuple[Outcome, list[Array]]:
    """The outcome over X ⪰ 0, with the blocks of X. If it is unbounded, the blocks of a ray too."""
    unit = float(np.abs(program.q / program.norms).max(initial=0)) or 1.0
    goal = partial(ConeBracket, tol=tol, unit=unit)
    history: tuple[Step, ...] = ()
    has_sought_ray = False
    for bound in unit * _FIRST_BOUND * _GROWTH ** np.arange(_BOUNDS):
        bounded = program.with_weight(float(bound))
        outcome = optimise(bounded, goal, attempts, program.q == 0, search=not history)
        history += outcome.history
        outcome = replace(outcome, history=history, blocks=[bound * M for M in outcome.blocks])
        if outcome.status == "infeasible":
            if _excludes_every_bound(program, outcome.proof):
                return outcome, []
            continue
        if max(np.linalg.eigvalsh(X).max() for X in outcome.blocks) < _PRESSING * bound:
            return outcome, []
        outcome = replace(outcome, status="unfinished", lower=-math.inf)
        if not has_sought_ray and (ray := _ray(program, attempts)):
            feasible = partial(ConeBracket, tol=1e-8, unit=unit)
            start = optimise(bounded.without_cost(), feasible, attempts, program.q == 0, False)
            if start.status == "optimal":
                blocks = [bound * M for M in start.blocks]
                outcome = replace(outcome, value=-math.inf, lower=-math.inf, upper=-math.inf)
                return replace(outcome, status="unbounded", blocks=blocks), ray
        has_sought_ray = True
    if outcome.status == "infeasible":  # for the largest bound, which proves nothing
        blocks = [0 * stack.cost for stack in program.stacks]
        outcome = replace(outcome, status="unfinished", value=0.0, lower=-math.inf, blocks=blocks)
    return outcome, []


def _excludes_every_bound(program: Program, direction: Array) -> bool:
    """Whether y·Q ⪯ 0 to round-off, given that y·q > 0."""
    if direction @ program.q <= 1e-10 * np.abs(direction) @ np.abs(program.q):
        return False
    for stack in program.stacks:
        highest = np.linalg.eigvalsh(stack.combine(direction))[:, -1]
        if (highest > 16 * EPS * np.abs(direction) @ stack.norms).any():
            return False
    return True


def _ray(program: Program, attempts: Sequence[Attempt]) -> list[Array]:
    """The blocks of a D ⪰ 0 that lowers the cost and keeps every constraint, if there is one."""
    homogeneous = program.with_targets(0 * program.q)
    outcome = optimise(homogeneous, _RayBracket, attempts, homogeneous.q == 0)
    is_ray = outcome.status == "optimal" and outcome.upper < -1e-12 * program.scale
    return outcome.blocks if is_ray else []


class _RayBracket(Bracket):
    """Stops at a rough optimum that meets the constraints closely, or once none is below 0."""

    def __init__(self, program: Program) -> None:
        super().__init__(program, tol=1e-8)

    def target(self, value: float) -> float:
        return max(0.1 * abs(value), self.floor)

    @property
    def is_finished(self) -> bool:
        return self.lower > -self.floor or super().is_finished
