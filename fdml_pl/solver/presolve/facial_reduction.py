"""Solving a program on the smallest face that holds every feasible point."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.point import BlockSpectrum
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import EPS
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.faces.equations import Noise
from fdml_pl.solver.faces.face import Face, face_fits, rests_on_round_off
from fdml_pl.solver.faces.lookout import Lookout
from fdml_pl.solver.faces.single import excess, exposure_of, tight_constraints
from fdml_pl.solver.solution import Step
from fdml_pl.solver.strategy import Strategy, log

Solver = Callable[[Strategy, BlockProgram, Lookout | None], Result]

_INNER_SHARE = 0.25  # of tol. The rest is for the errors of hidden faces
_VAGUEST = 1e-10  # of the size of H: an error of the faces that any optimum allows
_MARGIN = 16.0  # times the estimated error of the faces, where tol leaves room for it
_DEEPER = 4.0  # each facial reduction can turn a violation δ into an error of √δ


def on_smallest_face(
    program: BlockProgram, strategy: Strategy, suspects: Array, in_cone: Solver | None = None
) -> Result:
    """Solve the program, on its face if it has one.

    Args:
        program: the program.
        strategy: how to solve it.
        suspects: which constraints may lie on the boundary on their own.
        in_cone: solves over M ⪰ 0, in place of the strategy's own run over 0 ≤ M ≤ I.
    """
    result, faces = _descend(program, strategy, suspects, in_cone)
    if not faces:
        return result
    if result.status == "infeasible":
        # The proof has to hold for the whole program, so it is sought there.
        whole = (in_cone or Strategy.run)(strategy, program, None)
        is_round_off = excess(faces[-1].program, result.proof) < 1e3  # of the restriction
        if whole.status == "infeasible" or is_round_off:
            return whole
        return replace(whole, status="unfinished", upper=math.inf)
    allowed = strategy.tol_rel * abs(result.value)
    allowed -= min(result.width, _INNER_SHARE * allowed)
    floor = strategy.bracket(program).tol_abs if in_cone else _VAGUEST * program.scale
    doubt = 0.0
    for face in reversed(faces):
        result, share = face.lift(result)
        doubt += share
    if result.status == "optimal" and 2 * doubt > max(
        allowed, floor, 16 * EPS * abs(program.offset)
    ):
        result = replace(result, status="unfinished")
    # The doubt is a typical error, which now and then is exceeded. So it takes what room is left.
    room = max(allowed, floor) / 3 if result.status == "optimal" else math.inf
    doubt = max(doubt, min(_MARGIN * doubt, room))
    result = replace(result, lower=result.lower - doubt, upper=result.upper + doubt)
    return _with_multipliers(result, faces)


def _descend(
    program: BlockProgram, strategy: Strategy, suspects: Array, in_cone: Solver | None
) -> tuple[Result, list[Face]]:
    """The result on the smallest face, and the faces that lead there."""
    faces: list[Face] = []
    history: tuple[Step, ...] = ()
    whole, noise, is_hidden, is_fragile = program, Noise.of(program), False, False
    finer = replace(
        strategy, tol_rel=_INNER_SHARE * strategy.tol_rel, tol_abs=strategy.bracket(program).tol_abs
    )
    while True:
        direction = tight_constraints(program, suspects & (not is_hidden))
        if direction.any() and excess(program, direction) > 1:
            return Result.infeasible(direction), faces
        if not (exposure := exposure_of(program, direction) if face_fits(program) else None):
            lookout = Lookout(program, noise, is_cone=bool(in_cone))
            if not (strategy.searches_first and lookout.search(program)):
                result = (in_cone or Strategy.run)(strategy, program, lookout)
                history += result.history
            if not (exposure := lookout.face):
                break
            strategy, is_hidden = replace(finer, start=strategy.start, searches_first=True), True
        faces.append(face := Face(program, exposure, noise))
        is_fragile |= is_hidden and rests_on_round_off(whole, exposure.direction)
        log.info("Restricting to a face, whose angle is known to %.1g.", exposure.error)
        program, noise = face.program, face.noise
        if strategy.start is not None:
            strategy = replace(strategy, start=face.restrict(strategy.start))
    if result.status == "unfinished" and not lookout.interior:  # a face may have gone unfound
        result = replace(result, upper=result.value + _DEEPER * (result.upper - result.value))
    return replace(result, history=history, is_fragile=is_fragile), faces


def _with_multipliers(result: Result, faces: list[Face]) -> Result:
    """The result with finite multipliers of the whole program, in place of the infinite ones."""
    outermost, *others = faces

    def pushed(mu: Array, temperature: float, round_off: float) -> Array:
        for face in reversed(others):
            mu = face.pushed(mu, temperature, round_off)
        return outermost.pushed(mu, temperature, EPS)

    # A long push on an inner face may need a far longer one on those round it, and lose all digits.
    round_off = EPS
    if others:
        proofs = {trial: pushed(result.proof, 0.0, trial) for trial in EPS ** (np.arange(9) / 8)}
        round_off = max(
            proofs, key=lambda trial: BlockSpectrum(outermost.whole, proofs[trial]).lower
        )
    mu = pushed(result.mu, result.temperature, round_off)
    return replace(result, mu=mu, proof=pushed(result.proof, 0.0, round_off))
