"""The classical solver."""

from fdml_pl.solver.solution import Solution, Step
from fdml_pl.solver.solve import solve
from fdml_pl.solver.tradeoff import Tradeoff, tradeoff

__all__ = ["Solution", "Step", "Tradeoff", "solve", "tradeoff"]
