"""A short cut down the path, for one dense block and a few constraints.

Levels of such an A repel, so at a low temperature at most one mode is partly filled. M is then set
by μ and one number, the filling Tr M. Solving for both at once lets the temperature fall as fast
as Newton's method converges: in about six steps. Nothing here is trusted. It only proposes the
point from which ``cooling`` sets out, and gives up as soon as its steps stop shrinking.
"""

import math
from typing import cast

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.point import BlockSpectrum, Point
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import EPS, DenseStack, as_real
from fdml_pl.solver.engines.bracket import Bracket
from fdml_pl.solver.engines.cooling import BRIEF
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.solution import Step
from fdml_pl.thermal.occupation import occupation

_LEAST_SIZE, _MOST_CONSTRAINTS = 12, 24
_MAX_ITERATIONS, _MAX_PIVOTS = 12, 8
_TOL_STEP = 3e-8  # a relative step whose square is round-off


def is_one_dense_block(bracket: Bracket) -> bool:
    """Whether this method suits the program."""
    program = bracket.program
    if bracket.coldest or len(program.stacks) != 1 or not 0 < len(program.q) <= _MOST_CONSTRAINTS:
        return False
    (stack,) = program.stacks
    is_plain = stack.blocks == stack.weight == 1 and stack.size >= _LEAST_SIZE
    return is_plain and isinstance(stack, DenseStack) and bool(program.sizes.all())


def fermi_level(bracket: Bracket) -> Result:
    """Reach a cold point close to the optimum, and cool from there until the bounds close."""
    program, mu, stack = bracket.program, bracket.start, cast(DenseStack, bracket.program.stacks[0])
    energy, levels = program.energy, np.arange(stack.size)
    temperature = energy if mu is None else 0.0  # a neighbour's optimum is cold already
    if mu is None:  # the optimum of a high temperature, where M = 1/2 − A/4T
        excess = program.q - stack.diagonals().sum(axis=1) / 2
        mu = np.linalg.solve(program.gram, stack.traces(stack.cost) + 2 * energy * excess)
    mu, filling, lengths = program.project(mu), None, [math.inf] * 2
    for _ in range(_MAX_ITERATIONS):
        (energies,), modes, _ = stack.spectrum(mu)
        if filling is None:  # a mode at the Fermi level counts as half filled
            filling = float(occupation(energies, 1e-5 * energy).sum())
        level = min(int(filling), stack.size - 1)
        means, couplings = stack.across(modes, level)
        occupations = np.minimum(np.maximum(filling - levels, 0.0), 1.0)

        # Turning the modes, at fixed occupations, gives the curvature.
        weights = occupations[: level + 1, None] - occupations[level:]
        weights /= energies[level:] - energies[: level + 1, None] + EPS * energy
        rows = as_real(couplings * np.sqrt(2 * weights))
        curvature = rows @ rows.T + 1e-9 / energy * program.gram
        curvature.flat[:: len(mu) + 1] *= 1 + 1e-13  # redundant constraints leave it singular

        gradient, constant = program.q - means @ occupations, program.offset + mu @ program.q
        value = float(constant - mu @ gradient + energies @ occupations)
        lower = float(constant + energies @ (energies < 0))
        residual = float(np.abs(program.project(gradient)).max())
        final = max(bracket.target(lower) / 4, 1e-12 * energy)
        temperature = temperature or final
        bracket.history.append(Step(temperature, value, lower, residual))

        temperature = min(temperature, max(final, 1e-3 * energy * min(lengths[-1], 1) ** 4))
        if not (found := _step(program, mu, energies, means, curvature, temperature)):
            break
        step, filling = found
        mu = program.project(mu + step)
        lengths.append(math.sqrt(abs(step @ program.gram @ step) / stack.size) / energy)
        if lengths[-1] < _TOL_STEP:
            return BRIEF.run(bracket, Point(BlockSpectrum(program, mu), temperature))
        if not lengths[-1] < lengths[-3] / 2:
            break
    return Result(history=tuple(bracket.history), reason="its steps stopped shrinking")


def _step(
    program: BlockProgram,
    mu: Array,
    energies: Array,
    means: Array,
    curvature: Array,
    temperature: float,
) -> tuple[Array, float] | None:
    """The step of μ and the new filling. ``means`` holds each Q's mean in each mode.

    Each filling has one step that meets the constraints. The right one brings the last mode that
    it fills to the Fermi level.
    """
    shortfalls = program.q[:, None] - means.cumsum(axis=1)  # with 1, 2, … modes filled
    held = program.is_inequality & (mu == 0)
    for _ in range(_MAX_PIVOTS):
        # The row of a held multiplier says that its step takes it to 0.
        inverse = np.linalg.inv(np.where(held[:, None], np.eye(len(mu)), curvature))
        steps = inverse @ np.where(held[:, None], -mu[:, None], shortfalls)
        tops = energies - (steps * means).sum(axis=0)
        level = int(np.argmax(tops > 0)) if tops[-1] > 0 else len(tops) - 1
        relief = inverse @ (means[:, level] * ~held)  # the step's change as that mode empties
        stiffness = max(float(relief @ means[:, level]), 1e-300)
        hole = min(max(float(tops[level]), 0.0), stiffness) / stiffness
        step = steps[:, level] + hole * relief
        if 0 < hole < 1:  # the energy at which the mode has this occupation is not quite 0
            step -= temperature * math.log(hole / (1 - hole)) / stiffness * relief
        step[held] = -mu[held]
        pull = shortfalls[:, level] + hole * means[:, level] - curvature @ step
        wrong = np.where(held, pull > 0, program.is_inequality & (mu + step < 0))
        if not wrong.any():
            return step, level + 1 - hole
        held ^= wrong
    return None
