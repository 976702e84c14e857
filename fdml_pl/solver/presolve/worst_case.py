"""Soft constraints, whose worst miss is one more variable of the program."""

from dataclasses import replace

import numpy as np

from fdml_pl.problems import Problem
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import DenseStack
from fdml_pl.solver.engines.result import Result

_BOUND = 4.0  # any bound above 1 changes nothing, since a miss is a difference of probabilities


def with_excess(program: BlockProgram, problem: Problem) -> BlockProgram:
    """The program with a last block, which costs its size and eases each soft constraint by it."""
    if not problem.rivals:
        return program
    excess = DenseStack(np.ones((1, 1, 1)), list(problem.is_soft.reshape(-1, 1, 1, 1)), _BOUND)
    return BlockProgram([*program.stacks, excess], program.q, program.is_inequality, program.offset)


def without_excess(result: Result, program: BlockProgram, problem: Problem) -> Result:
    """The result of that program, with the blocks and the worst cost of M alone."""
    if not problem.rivals:
        return result
    blocks = result.blocks[:-1]
    surcharge = problem.surcharge(program.q - program.traces(blocks))
    value = program.offset + program.cost(blocks) + surcharge
    lower, upper = min(result.lower, value), max(result.upper, value)
    return replace(result, blocks=blocks, value=value, lower=lower, upper=upper)
