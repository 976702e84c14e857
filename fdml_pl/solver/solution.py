"""What the solver returns."""

from dataclasses import dataclass, field

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.problems import Problem


@dataclass(frozen=True)
class Step:
    """One iterate of the solver."""

    temperature: float
    value: float
    lower: float
    residual: float


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum, with its bounds."""

    status: str
    value: float
    lower: float
    upper: float
    residual: float
    mu: Array
    temperature: float
    history: tuple[Step, ...] = field(repr=False)
    problem: Problem = field(repr=False)
    arrays: dict[str, Array] = field(repr=False)

    def matrix(self) -> Array:
        """The measurement operator M."""
        return self.arrays["matrix"]

    def povm(self) -> list[Array]:
        """Every outcome's operator."""
        return [self.matrix(), np.eye(self.problem.dim) - self.matrix()]
