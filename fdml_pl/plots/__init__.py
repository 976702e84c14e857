"""Figures of results. Each function draws on ``ax``, or on new axes, and returns them.

They need matplotlib, from the ``plot`` extra. Start at ``history``.
"""

from fdml_pl.plots.curves import occupations, response, tradeoff
from fdml_pl.plots.history import convergence
from fdml_pl.plots.machines import training
from fdml_pl.plots.sweeps import sweep
from fdml_pl.plots.verdicts import evidence

__all__ = ["convergence", "evidence", "occupations", "response", "sweep", "tradeoff", "training"]
