"""What every engine returns, and every later stage passes on."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.solution import Step


@dataclass(frozen=True)
class Result:
    """A ``Solution`` in the making, always of a minimisation. By default nothing is known.

    Attributes:
        blocks: those of M, or for a POVM the stack of the outcomes in each sector.
        proof: the multipliers that give ``lower``.
        duals: for a POVM, the matrix Y of the certificate in each sector.
        ray: the blocks of an unbounded direction.
        arrays: what the solution keeps.
        reason: why the engine stopped.
        is_settled: whether another engine would be of no use.
        is_fragile: whether it rests on a face that the round-off of the data may undo.
    """

    status: str = "unfinished"
    value: float = math.nan
    lower: float = -math.inf
    upper: float = math.inf
    residual: float = math.inf
    blocks: list[Array] = field(default_factory=list)
    mu: Array = field(default_factory=lambda: np.zeros(0))
    proof: Array = field(default_factory=lambda: np.zeros(0))
    duals: list[Array] = field(default_factory=list)
    ray: list[Array] = field(default_factory=list)
    arrays: dict[str, Array] = field(default_factory=dict)
    temperature: float = 0.0
    history: tuple[Step, ...] = ()
    engine: str = "presolve"
    reason: str = "it ran out of steps or digits"
    is_settled: bool = False
    is_fragile: bool = False

    @classmethod
    def infeasible(cls, proof: Array) -> "Result":
        """The verdict that the multipliers ``proof`` give."""
        proof = proof / abs(proof).max()
        return cls("infeasible", math.inf, math.inf, mu=proof, proof=proof, temperature=math.inf)

    def after(self, earlier: "Result") -> "Result":
        """The better of two attempts, with the history of both."""
        is_worse = self.status == "unfinished" and earlier.width < self.width
        return replace(earlier if is_worse else self, history=earlier.history + self.history)

    @property
    def width(self) -> float:
        """The distance between the bounds."""
        return self.upper - self.lower
