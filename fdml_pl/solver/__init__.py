"""The classical solver."""

from fdml_pl.solver.solution import Solution, Step
from fdml_pl.solver.solve import solve

__all__ = ["Solution", "Step", "solve"]
