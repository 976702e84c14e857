"""Settings that change from step to step."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from fdml_pl.errors import InputError
from fdml_pl.operators.checks import positive, real_number, whole_number

#: A constant, or a function of the step, which counts from 0.
Schedule = float | Callable[[int], float]


def scheduled(setting: Schedule, step: int) -> float:
    """The setting's value at a step."""
    return setting(step) if callable(setting) else setting


@dataclass(frozen=True)
class GeometricSchedule:
    """From ``start`` to ``end`` by a constant factor over ``steps`` steps, and then ``end``.

    >>> import fdml_pl as fd
    >>> [fd.GeometricSchedule(4, 1, steps=2)(step) for step in range(4)]
    [4.0, 2.0, 1.0, 1.0]
    """

    start: float
    end: float
    steps: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", positive(self.start, "start"))
        object.__setattr__(self, "end", positive(self.end, "end"))
        object.__setattr__(self, "steps", whole_number(self.steps, "steps"))

    def __call__(self, step: int) -> float:
        if step >= self.steps:
            return self.end
        return self.start * (self.end / self.start) ** (step / self.steps)


@dataclass(frozen=True)
class PowerSchedule:
    """start · (step + 1)^exponent. The default is the usual decay of a stochastic step size.

    >>> import fdml_pl as fd
    >>> fd.PowerSchedule(0.2)(3)
    0.1
    """

    start: float
    exponent: float = -0.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", positive(self.start, "start"))
        object.__setattr__(self, "exponent", real_number(self.exponent, "exponent"))

    def __call__(self, step: int) -> float:
        return self.start * (step + 1) ** self.exponent


@dataclass(frozen=True)
class AdaptiveShots:
    """Few shots while the gradient is plain to see, and more as it sinks into its noise.

    Args:
        start: the shots for each state at the first step.
        most: their ceiling.
        growth: the factor by which they grow after a step whose gradient was within two standard
            errors of 0.
    """

    start: int = 10
    most: int = 10_000
    growth: float = 1.04

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", whole_number(self.start, "start"))
        object.__setattr__(self, "most", whole_number(self.most, "most", least=self.start))
        if real_number(self.growth, "growth") <= 1:
            raise InputError(f"growth must be above 1, not {self.growth}.")

    def after(self, shots: int, signal: float, noise: float) -> int:
        """The shots that follow a step with this norm of the gradient, and of its error."""
        return min(math.ceil(shots * self.growth), self.most) if signal < 2 * noise else shots
