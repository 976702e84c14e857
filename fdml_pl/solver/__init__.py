"""The classical solver. Start at ``solve``, which shows the whole route of every problem."""

from fdml_pl.solver.solution import Solution, Step
from fdml_pl.solver.solve import solve
from fdml_pl.solver.tradeoff import Tradeoff, tradeoff
