"""SDPs with no bound: X = R·M, with R raised until the bound X ⪯ R·I changes nothing."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.point import BlockSpectrum, Candidate, Point
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.smoothing import Fermions
from fdml_pl.solver.blocks.stacks import diagonalise
from fdml_pl.solver.engines.bracket import Bracket
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.faces.equations import MARGIN
from fdml_pl.solver.faces.lookout import Lookout
from fdml_pl.solver.faces.recession import DualFace, dual_face
from fdml_pl.solver.presolve.facial_reduction import on_smallest_face
from fdml_pl.solver.presolve.rays import excludes_every_bound, improving_ray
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
    first = strategy.run(program, lookout)
    has_failed = first.status == "unfinished" or _is_pressed(first, 1.0)
    # In a large program, a search for the dual's face costs more than trying larger bounds does.
    is_large = bool(lookout and lookout.is_expensive)
    reduced = _by_dual_face(strategy, program, lookout) if has_failed and not is_large else None
    if reduced and reduced.status == "optimal":
        return reduced.after(first)
    result = _raise_bound(strategy, program, lookout, first)
    if is_large and result.status == "unfinished":
        reduced = _by_dual_face(strategy, program, lookout)
        return reduced.after(result) if reduced else result
    return result.after(reduced) if reduced else result


def _by_dual_face(
    strategy: Strategy, program: BlockProgram, lookout: Lookout | None
) -> Result | None:
    """The result on the dual's face, if it has one that may be used."""
    if not lookout or lookout.has_dual_interior or lookout.search(program):
        return None
    # It may be used only where X has no face, for else the two optima can differ.
    face = dual_face(program.with_slacks(), lookout.noise) if lookout.interior else None
    return _on_dual_face(strategy, program, face) if face else None


def _is_pressed(result: Result, bound: float) -> bool:
    return any(np.linalg.eigvalsh(M).max() >= _PRESSING * bound for M in result.blocks)


def _raise_bound(
    strategy: Strategy, program: BlockProgram, lookout: Lookout | None, first: Result
) -> Result:
    """Go on from the result of the first bound with larger ones, for as long as M reaches them."""
    result, has_sought_ray = first, False
    for growth in _GROWTH ** np.arange(_BOUNDS):
        bounded = program.with_weight(growth * program.weight) if growth > 1 else program
        if growth > 1:
            later = strategy.run(bounded, lookout)
            blocks = [growth * M for M in later.blocks]
            result = replace(later, history=result.history + later.history, blocks=blocks)
        if lookout and lookout.face:
            return result
        if result.status == "infeasible":
            if excludes_every_bound(program, result.proof):
                return result
            continue
        if not _is_pressed(result, growth):
            return result
        result = replace(result, status="unfinished", lower=-math.inf)
        if lookout and lookout.search(bounded):
            return result
        if not has_sought_ray and (ray := improving_ray(program, strategy, lookout)):
            start = replace(strategy, tol_rel=1e-8, start=None).run(bounded.without_cost())
            if start.status == "optimal":
                blocks = [growth * M for M in start.blocks]
                result = replace(result, value=-math.inf, lower=-math.inf, upper=-math.inf)
                return replace(result, status="unbounded", blocks=blocks, ray=ray)
        has_sought_ray = True
    if result.status == "infeasible":  # for the largest bound, which proves nothing
        blocks = [0 * stack.cost for stack in program.stacks]
        result = replace(result, status="unfinished", value=0.0, lower=-math.inf, blocks=blocks)
    return result


def _on_dual_face(strategy: Strategy, program: BlockProgram, face: DualFace) -> Result | None:
    """The result by way of the smaller SDP, or None if that has no bounds."""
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
    point = Point(BlockSpectrum(program, mu), Fermions(inner.temperature))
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
