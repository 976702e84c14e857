"""What an estimator has spent, what it may still spend, and the jobs that it has paid for."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from fdml_pl.errors import BudgetExhausted


@dataclass
class Ledger:
    """Running totals of everything that was sent, mitigation's circuits included."""

    budget: int | None = None
    #: Shots that are held back from the budget, for the last estimate of a run.
    reserve: int = 0
    shots: int = 0
    circuits: int = 0
    copies: int = 0
    #: The ids of the jobs of the step in flight, by a key that the same batch will give again.
    jobs: dict[str, list[str]] = field(default_factory=dict)
    #: Call it whenever ``jobs`` changes. A run with a checkpoint then stores them.
    save_jobs: Callable[[], None] | None = None

    @property
    def remaining(self) -> float:
        """The shots that may still be sent."""
        return math.inf if self.budget is None else self.budget - self.reserve - self.shots

    def check(self, shots: int) -> None:
        """Refuse a batch that would pass the budget."""
        if shots > self.remaining:
            kept = f", with {self.reserve:,} kept for the last estimate" if self.reserve else ""
            raise BudgetExhausted(
                f"This batch needs {shots:,} shots, but {max(self.remaining, 0):,} of the budget "
                f"of {self.budget:,} are left{kept}. Raise budget, or lower shots."
            )

    def charge(self, shots: int, circuits: int, copies: int) -> None:
        """Count a batch that is about to be sent, or refuse it."""
        self.check(shots)
        self.shots += shots
        self.circuits += circuits
        self.copies += copies

    def refund(self, shots: int, circuits: int, copies: int) -> None:
        """Take back what was counted but never reached the device."""
        self.shots -= shots
        self.circuits -= circuits
        self.copies -= copies
