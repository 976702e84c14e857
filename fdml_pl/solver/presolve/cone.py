"""SDPs with no bound: X = R·M, with R raised until the bound X ⪯ R·I changes nothing."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.point import BlockSpectrum, Candidate, Point
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import EPS, diagonalise
from fdml_pl.solver.engines.bracket import Bracket
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.faces.equations import MARGIN
from fdml_pl.solver.faces.lookout import Lookout
from fdml_pl.solver.faces.recession import dual_face
from fdml_pl.solver.presolve.facial_reduction import on_smallest_face
from fdml_pl.solver.strategy import Strategy

_FIRST_BOUND = 1e3  # in units of the least ‖X‖ that the constraints allow
_GROWTH = 300.0
_BOUNDS = 6  # how many are tried
_PRESSING = 0.99


class ConeBracket(Bracket):
    """A bracket whose lower bound holds for every R, and that notices when R is too small."""

    def __init__(self, program: BlockProgram, tol_rel: float, unit: float) -> None:
        super().__init__(program, tol_rel)
        # Round-off grows with R, and must excuse no more than it would at the first R.
        weight = program.weight
        self._first_sizes = np.abs(program.q) + unit * program.norms / math.sqrt(weight)
        self.tol_abs *= 0.1 * min(1.0, _FIRST_BOUND * unit / weight)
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

    def bound(self, spectrum: BlockSpectrum) -> None:
        pairs = zip(spectrum.energies, spectrum.blur, strict=True)
        is_positive = all((energies >= -8 * blur).all() for energies, blur in pairs)
        if is_positive or spectrum.lower > self.program.ceiling:
            super().bound(spectrum)

    def excess(self, violations: Array, measurement: Candidate) -> float:
        own = float((violations / self._first_sizes).max(initial=0)) * 10 / self.tol_rel
        return max(own, super().excess(violations, measurement))

    @property
    def reason_to_stop(self) -> str:
        return "the bound on X is too small" if self.is_pressed else super().reason_to_stop

    @property
    def is_settled(self) -> bool:
        return self.is_pressed or self.is_acceptable or self.is_infeasible


def with_growing_bound(program: BlockProgram, strategy: Strategy) -> Result:
    """The result over X ⪰ 0, with the blocks of X."""
    unit = float(np.abs(program.q / program.norms).max(initial=0)) or 1.0
    bound = unit * _FIRST_BOUND
    strategy = replace(strategy, goal=partial(ConeBracket, unit=unit))
    result = on_smallest_face(program.with_weight(bound), strategy, program.q == 0, _in_cone)
    return replace(result, blocks=[bound * M for M in result.blocks])


def _in_cone(strategy: Strategy, program: BlockProgram, lookout: Lookout | None) -> Result:
    """The result over M ⪰ 0, in the units of the program's own weight."""
    by_dual_face = cache(partial(_by_dual_face, strategy, program, lookout))

    def has_useful_face() -> bool:
        if lookout and lookout.search(program):
            return True
        # In a large program, a search for the dual's face costs more than larger bounds do.
        reduced = by_dual_face() if lookout and not lookout.is_expensive else None
        return bool(reduced and reduced.status == "optimal")

    result = strategy.try_engines(partial(strategy.bracket, program, lookout), has_useful_face)
    has_failed = result.status == "unfinished" or _is_pressed(result, 1.0)
    if not (has_failed and has_useful_face()):
        result = _raise_bound(strategy, program, lookout, result)
        has_failed = result.status == "unfinished"
    if not (has_failed and (reduced := by_dual_face())):
        return result
    gap = result.upper - min(reduced.lower, result.value)  # each may have found one of the bounds
    is_close = reduced.lower <= result.upper and gap <= strategy.tol_rel * abs(result.value)
    if reduced.status != "optimal" and is_close:
        return replace(result, status="optimal", lower=result.upper - gap, proof=reduced.proof)
    return reduced.after(result)


def _is_pressed(result: Result, bound: float) -> bool:
    return any(np.linalg.eigvalsh(M).max() >= _PRESSING * bound for M in result.blocks)


def _raise_bound(
    strategy: Strategy, program: BlockProgram, lookout: Lookout | None, result: Result
) -> Result:
    """Go on from the result of the first bound with larger ones, for as long as M reaches them."""
    find_ray = cache(partial(_improving_ray, program, strategy, lookout))
    for growth in _GROWTH ** np.arange(_BOUNDS):
        bounded = program.with_weight(growth * program.weight) if growth > 1 else program
        if growth > 1:
            later = strategy.run(bounded, lookout)
            blocks = [growth * M for M in later.blocks]
            result = replace(later, history=result.history + later.history, blocks=blocks)
        if lookout and lookout.face:
            return result
        if result.status == "infeasible":
            if _excludes_every_bound(program, result.proof):
                return result
            continue
        if not _is_pressed(result, growth):
            return result
        result = replace(result, status="unfinished", lower=-math.inf)
        if lookout and lookout.search(bounded):
            return result
        if ray := find_ray():
            start = replace(strategy, tol_rel=1e-8, start=None).run(bounded.without_cost())
            if start.status == "optimal":
                blocks = [growth * M for M in start.blocks]
                result = replace(result, value=-math.inf, lower=-math.inf, upper=-math.inf)
                return replace(result, status="unbounded", blocks=blocks, ray=ray)
    if result.status == "infeasible":  # for the largest bound, which proves nothing
        blocks = [0 * stack.cost for stack in program.stacks]
        result = replace(result, status="unfinished", value=0.0, lower=-math.inf, blocks=blocks)
    return result


def _by_dual_face(
    strategy: Strategy, program: BlockProgram, outer: Lookout | None
) -> Result | None:
    """The result by way of the smaller SDP on the dual's face, if that exists and has bounds."""
    # It may be used only where X has no face, for else the two optima can differ.
    if not outer or outer.search(program) or not outer.interior:
        return None
    if not (face := dual_face(program.with_slacks(), outer.noise)):
        return None
    bracket = strategy.bracket(program)
    lookout = Lookout(face.program, face.noise, is_cone=True)
    lookout.search(face.program)
    inner_strategy = replace(
        strategy, tol_rel=strategy.tol_rel / 4, start=None, tol_abs=bracket.tol_abs / 4
    )
    inner = _in_cone(inner_strategy, face.program, lookout)
    if not inner.width < math.inf:
        return None
    bracket.proof = program.project(face.multipliers(inner.proof))
    mu = program.project(face.multipliers(inner.mu))
    point = Point(BlockSpectrum(program, mu), inner.temperature or 1.0)
    point.temperature = inner.temperature
    choices = [inner.blocks]
    if lookout.interior:  # an optimum that isn't attained needs a W that is not quite optimal
        centre = lookout.interior.blocks
        rise = face.program.cost(centre) - face.program.cost(inner.blocks)
        allowed = max(strategy.tol_rel * abs(inner.value), bracket.tol_abs) / 3
        share = allowed / max(rise, 1e3 * allowed)
        choices.append([W + share * (C - W) for W, C in zip(inner.blocks, centre, strict=True)])
    for blocks in choices:
        systems = [diagonalise(X) for X in face.complete(blocks)[: len(program.stacks)]]
        modes, occupations = [v for _, v in systems], [np.maximum(n, 0.0) for n, _ in systems]
        bracket.offer(Candidate(program, modes, occupations), point)
    noise = face.noise.cost + float(np.abs(inner.proof) @ face.noise.charges)
    bracket.lower = inner.lower - noise * face.extent(inner.blocks) / MARGIN
    return replace(bracket.result(), history=inner.history, engine=inner.engine)


def _excludes_every_bound(program: BlockProgram, direction: Array) -> bool:
    """Whether y·Q ⪯ 0 to round-off, given that y·q > 0."""
    if direction @ program.q <= 1e-10 * np.abs(direction) @ np.abs(program.q):
        return False
    for stack in program.stacks:
        highest = np.linalg.eigvalsh(stack.combine(direction))[:, -1]
        if (highest > 16 * EPS * np.abs(direction) @ stack.norms).any():
            return False
    return True


def _improving_ray(
    program: BlockProgram, strategy: Strategy, lookout: Lookout | None
) -> list[Array]:
    """The blocks of a D ⪰ 0 that lowers the cost and keeps every constraint, if there is one."""
    homogeneous = BlockProgram(
        program.with_weight(1.0).stacks, 0 * program.q, program.is_inequality
    )
    rough = Strategy(strategy.engines, 1e-8, form=strategy.form, goal=_RayBracket)
    result = on_smallest_face(homogeneous, rough, homogeneous.q == 0)
    noise = lookout.noise.cost / program.weight * homogeneous.modes**0.5 if lookout else 0.0
    is_ray = result.status == "optimal" and -result.upper > max(1e-12 * homogeneous.scale, noise)
    return result.blocks if is_ray else []


class _RayBracket(Bracket):
    """Stops at a rough optimum that meets the constraints closely, or once none is below 0."""

    def target(self, value: float) -> float:
        return max(0.1 * abs(value), self.tol_abs)

    @property
    def reason_to_stop(self) -> str:
        return "there is no ray" if self.lower > -self.tol_abs else super().reason_to_stop
