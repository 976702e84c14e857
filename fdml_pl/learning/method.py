"""What ``learn`` asks of a way to learn, beyond the steps that the loop takes."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

from fdml_pl.backends.circuit import Circuit
from fdml_pl.estimation.dispatcher import Dispatcher
from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.learning.loop.subject import Subject
from fdml_pl.learning.overlaps.experiment import OverlapBounds
from fdml_pl.learning.readings import Readings, Trial
from fdml_pl.learning.run import Iterate
from fdml_pl.operators import Array
from fdml_pl.problems import Problem
from fdml_pl.problems.sdp import reported_sign


class LearningMethod(Subject[Iterate]):
    """A way to find a problem's best measurement, which a last estimate then checks."""

    record_type = Iterate
    #: The steps to take before the last estimate.
    steps: int

    @abstractmethod
    def last_shots(self, history: list[Iterate] | None = None) -> int | None:
        """The shots for each state in the last estimate, after these steps or after all."""

    @abstractmethod
    def rehearsal(self, shots: int | None) -> list[Circuit]:
        """A batch that costs about as much as the last estimate would with these shots."""


class ThermalMethod(LearningMethod):
    """One whose result is a mixture of the thermal measurements of a problem's dual."""

    #: What the user calls its steps, and what to try when they weren't enough.
    unit: ClassVar[str]
    remedy: ClassVar[str]
    dual: MeasuredDual
    tolerance: float | None = None
    #: Whether the user said how cold the result is to be.
    has_chosen_temperature = False

    @abstractmethod
    def result(self, point: Array, history: list[Iterate], stopped_by: str) -> list[Trial]:
        """The mixture that the steps have led to."""

    def evidence(self, last: Readings) -> tuple[Readings, int]:
        """All the readings, and how many of the last ones are of a mixture near the result."""
        return last, len(last)

    def overlap_bounds(self) -> OverlapBounds | None:
        """What the states' overlaps say of the optimum, if they were measured."""
        return None

    def cooling_advice(self) -> str:
        """How to get a colder measurement than this run's."""
        return "a lower temperature"

    def identity(self) -> Iterator[Any]:
        return problem_identity(self.dual.stated)

    def has_circuit_states(self) -> bool:
        return self.dual.has_circuit_states

    def run_on(self, dispatcher: Dispatcher) -> None:
        self.dual.dispatcher = dispatcher


def problem_identity(problem: Problem) -> Iterator[Any]:
    """What tells a problem from any other, for ``digest``."""
    if reported_sign(problem) < 0:
        yield "maximise"
    problem = problem.with_two_outcomes()
    if problem.rivals:
        yield from ("rivals", problem.rivals)
    yield from (problem.q, problem.is_inequality, problem.offset)
    for operator in (problem.H, *problem.Q):
        yield from operator.identity()
