"""The proofs that an SDP with no bound has no optimum."""

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import EPS
from fdml_pl.solver.engines.bracket import Bracket
from fdml_pl.solver.faces.lookout import Lookout
from fdml_pl.solver.presolve.facial_reduction import on_smallest_face
from fdml_pl.solver.strategy import Strategy


def excludes_every_bound(program: BlockProgram, direction: Array) -> bool:
    """Whether y·Q ⪯ 0 to round-off, given that y·q > 0."""
    if direction @ program.q <= 1e-10 * np.abs(direction) @ np.abs(program.q):
        return False
    for stack in program.stacks:
        highest = np.linalg.eigvalsh(stack.combine(direction))[:, -1]
        if (highest > 16 * EPS * np.abs(direction) @ stack.norms).any():
            return False
    return True


def improving_ray(
    program: BlockProgram, strategy: Strategy, lookout: Lookout | None
) -> list[Array]:
    """The blocks of a D ⪰ 0 that lowers the cost and keeps every constraint, if there is one."""
    homogeneous = program.with_weight(1.0).with_targets(0 * program.q)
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
