"""Faces that one constraint shows on its own, such as ε = 0. They cost little to find."""

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import EPS, Stack
from fdml_pl.solver.faces.sharpen import Exposure

ROUND_OFF = 32 * EPS
_MOST_ERROR = 1e-11  # beyond it, the tiny eigenvalues of a constraint are taken at their word


def excess(program: BlockProgram, direction: Array) -> float:
    """y·q − Tr[(y·Q)₊] in units of its round-off: above 1 is infeasible, and above −1 a face."""
    reach = size = 0.0
    for stack in program.stacks:
        levels = np.linalg.eigvalsh(stack.combine(direction))
        reach += stack.weight * float(np.maximum(levels, 0.0).sum())
        size += stack.weight * float(np.abs(levels).sum())
    size += float(np.abs(direction) @ (np.abs(program.q) + program.sizes))
    return (float(direction @ program.q) - reach) / (ROUND_OFF * size) if size else -np.inf


def tight_constraints(program: BlockProgram, suspects: Array) -> Array:
    """The sum of the directions ±e_i in which one suspected constraint is a face or infeasible."""
    total = np.zeros(len(program.q))
    if not suspects.any():
        return total
    diagonals = [stack.diagonals() for stack in program.stacks]
    traces = program.total([part.sum(axis=1) for part in diagonals])
    spread = program.total([abs(part).sum(axis=1) for part in diagonals])
    for sign, allowed in ((1.0, suspects), (-1.0, suspects & ~program.is_inequality)):
        # Tr[Q₊] = (Tr Q + ‖Q‖₁)/2, and two cheap bounds on ‖Q‖₁ spare most diagonalisations.
        least_reach = (sign * traces + np.maximum(spread, program.sizes)) / 2
        is_close = sign * program.q >= least_reach - 1e-12 * (spread + program.sizes)
        for index in np.flatnonzero(allowed & is_close):
            direction = sign * np.eye(1, len(total), int(index))[0]
            if (beyond := excess(program, direction)) > 1:
                return direction
            if beyond >= -1:
                total += direction / max(norm_bound(s, direction) for s in program.stacks)
    return total


def exposure_of(program: BlockProgram, direction: Array) -> Exposure | None:
    """The face that a sum of such directions exposes, or None if it fixes no mode."""
    if not direction.any():
        return None
    spectra = [np.linalg.eigvalsh(stack.combine(direction)) for stack in program.stacks]
    top = max(norm_bound(stack, direction) for stack in program.stacks)
    sides = [np.sign(levels) * (np.abs(levels) > ROUND_OFF * top) for levels in spectra]
    gap = min(np.abs(v[s != 0]).min(initial=np.inf) for v, s in zip(spectra, sides, strict=True))
    return Exposure(direction, sides, min(EPS * top / gap, _MOST_ERROR)) if gap < np.inf else None


def norm_bound(stack: Stack, direction: Array) -> float:
    """A bound on the norm of y·Q in any block."""
    return float((np.abs(direction) @ stack.norms).max())
