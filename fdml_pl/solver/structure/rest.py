"""The space that an optimal M leaves free goes to one outcome, which shortens its circuit."""

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.problems import Problem
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.structure.layouts import all_to_the_largest

_HALF, _ROUND_OFF = 1e-6, 1e-14


def decided(M: Array, program: BlockProgram, problem: Problem) -> tuple[Array, Array]:
    """M on the span, and the ``rest`` of its two outcomes.

    M is ½ where only the states of slack constraints reach. That goes with the rest, if it can.
    """

    def standing(M: Array) -> Array:
        gaps = program.q - program.traces([M[None]])
        return np.append(
            problem.violations(gaps), program.cost([M[None]]) + problem.surcharge(gaps)
        )

    rest = all_to_the_largest(np.array([M.trace(), len(M) - M.trace()]).real)
    values, vectors = np.linalg.eigh(M)
    idle = np.abs(values - 0.5) < _HALF
    if not idle.any():
        return M, rest
    moved = M + (vectors[:, idle] * (rest[0] - values[idle])) @ vectors[:, idle].conj().T
    is_as_good = np.abs(standing(moved) - standing(M)).max() <= _ROUND_OFF * program.scale
    return moved if is_as_good else M, rest
