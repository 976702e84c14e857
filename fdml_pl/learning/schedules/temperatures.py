"""What sets the temperature of each step."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from fdml_pl.learning.checkpoint import described
from fdml_pl.learning.run import Iterate
from fdml_pl.learning.schedules.curves import Schedule, scheduled
from fdml_pl.operators import Array
from fdml_pl.operators.checks import positive


class Temperatures(ABC):
    """A rule that depends on the history alone, so that a resumed run repeats it."""

    #: How a checkpoint records it.
    description: str

    @abstractmethod
    def following(self, history: Sequence[Iterate], mu: Array) -> float:
        """The temperature of the step that follows ``history``, and starts from ``mu``."""

    @abstractmethod
    def last(self, mu: Array) -> float:
        """The temperature at which a run of all its steps would end, near ``mu``."""

    @abstractmethod
    def has_settled(self, history: Sequence[Iterate]) -> bool:
        """Whether the last step's temperature is the one to end at."""


class GivenTemperatures(Temperatures):
    """The user's number or schedule."""

    def __init__(self, schedule: Schedule, steps: int) -> None:
        self._schedule, self._last_step = schedule, max(steps - 1, 0)
        self._at(0)
        self.description = described(schedule)

    def following(self, history: Sequence[Iterate], mu: Array) -> float:
        return self._at(len(history))

    def last(self, mu: Array) -> float:
        return self._at(self._last_step)

    def has_settled(self, history: Sequence[Iterate]) -> bool:
        return history[-1].temperature == self._at(self._last_step)

    def _at(self, step: int) -> float:
        name = f"temperature at step {step}" if callable(self._schedule) else "temperature"
        return positive(scheduled(self._schedule, step), name)
