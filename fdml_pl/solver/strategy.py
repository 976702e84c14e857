"""Trying the engines in turn."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Flag, auto
from typing import Any

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.engines.bracket import Bracket
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.faces.lookout import Lookout

log = logging.getLogger("fdml_pl.solver")


class Form(Flag):
    """What a problem was lowered to. Every form but a sector is a ``BlockProgram``."""

    MEASUREMENT = auto()
    SDP = auto()
    POVM = auto()  # a block for each outcome, in which M ≤ I never binds
    SECTOR = auto()  # the costs of a POVM's outcomes on one sector, with no constraints


@dataclass(frozen=True)
class Engine:
    """A row of the table: a method, the forms that it takes, and why and when it is tried."""

    name: str
    run: Callable[[Any], Result]
    forms: Form
    purpose: str
    applies: Callable[[Any], bool] = lambda _: True


@dataclass(frozen=True)
class Strategy:
    """What to try, and when to stop.

    Attributes:
        tol_rel: the relative gap that is asked for.
        tol_abs: a gap that may be put down to round-off, however small the program's own H is.
        goal: makes the bracket that says when to stop, from a program and ``tol_rel``.
        start: the multipliers of a neighbouring problem.
        searches_first: whether to search for a face at once, and not only on signs of one.
    """

    engines: Sequence[Engine]
    tol_rel: float
    tol_abs: float = 0.0
    form: Form = Form.MEASUREMENT
    goal: Callable[[BlockProgram, float], Bracket] = Bracket
    start: Array | None = None
    searches_first: bool = False

    def bracket(self, program: BlockProgram, lookout: Lookout | None = None) -> Bracket:
        """A new bracket for the program."""
        bracket = self.goal(program, self.tol_rel)
        bracket.tol_abs, bracket.start = max(bracket.tol_abs, self.tol_abs), self.start
        bracket.interrupts = lookout.watch if lookout else None
        return bracket

    def run(self, program: BlockProgram, lookout: Lookout | None = None) -> Result:
        """The engines' best result. They stop early if the lookout finds a face."""
        return self.try_engines(
            lambda: self.bracket(program, lookout), lambda: lookout and lookout.search(program)
        )

    def try_engines(
        self, new_bracket: Callable[[], Any], is_needless: Callable[[], Any] = lambda: False
    ) -> Result:
        """Give each engine that applies a new bracket, until one settles it."""
        best, bracket = Result(), new_bracket()
        for engine in self.engines:
            if self.form in engine.forms and engine.applies(bracket):
                log.info("Trying %s on %s, since %s.", engine.name, bracket, engine.purpose)
                result = replace(engine.run(bracket), engine=engine.name)
                ending = engine.name, len(result.history), result.lower, result.upper, result.reason
                log.info("Stopped %s after %d steps, between %.9g and %.9g: %s.", *ending)
                best = result.after(best)
                if result.is_settled or is_needless():
                    break
                bracket = new_bracket()
        return best
