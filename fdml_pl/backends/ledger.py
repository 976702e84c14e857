"""What an estimator has spent, what it may still spend, and the jobs that it has paid for."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from fdml_pl.backends.cost import Bill
from fdml_pl.errors import BudgetExhausted

_ROUND_OFF = 1e-6  # dollars, so that a forecast is enough as a cap
_NOTHING = Bill()


@dataclass
class Ledger:
    """Running totals of everything that was sent, mitigation's circuits included."""

    budget: int | None = None
    max_price: float | None = None
    #: The shots and the dollars that are held back, for the last estimate of a run.
    reserve: int = 0
    reserved_price: float = 0.0
    shots: int = 0
    circuits: int = 0
    copies: int = 0
    job_count: int = 0
    seconds: float = 0.0
    price: float = 0.0
    #: The part of ``seconds`` and ``price`` that a session spent between its jobs.
    waiting: Bill = _NOTHING
    #: What is in the totals twice, since a stopped batch was charged again when it was collected.
    recounted: Bill = _NOTHING
    #: What has been charged for each batch that may yet be collected, by its key in ``jobs``.
    prepaid: dict[str, Bill] = field(default_factory=dict)
    #: The ids of the jobs of the step in flight, by a key that the same batch will give again.
    jobs: dict[str, list[str]] = field(default_factory=dict)
    #: Call it whenever ``jobs`` changes. A checkpoint or an unfinished call's file stores them.
    save_jobs: Callable[[], None] | None = None
    #: Whether they are a checkpoint's, so that the caps also cover what earlier processes spent.
    has_checkpoint: bool = True
    #: Whether a batch is only to be looked for in ``jobs``, and not sent.
    is_probing: bool = False
    #: Each qubit's readout calibration, which later batches reuse. A checkpoint stores them.
    calibrations: dict[str, list[float]] = field(default_factory=dict)

    @property
    def is_capped(self) -> bool:
        """Whether there is a limit on the shots or on the price."""
        return self.budget is not None or self.max_price is not None

    @property
    def spent(self) -> int:
        """The shots that count against the budget."""
        return self.shots - self.recounted.shots

    @property
    def spent_price(self) -> float:
        """The dollars that count against ``max_price``."""
        return round(self.price - self.recounted.price, 10)

    @property
    def remaining(self) -> float:
        """The shots that may still be sent."""
        return math.inf if self.budget is None else self.budget - self.reserve - self.spent

    @property
    def remaining_price(self) -> float:
        """The dollars that may still be spent."""
        cap = math.inf if self.max_price is None else self.max_price
        return cap - self.reserved_price - self.spent_price

    def affords(self, shots: int, price: float = 0.0) -> bool:
        """Whether a batch is within both caps."""
        return shots <= self.remaining and price <= self.remaining_price + _ROUND_OFF

    def check(self, shots: int, price: float = 0.0) -> None:
        """Refuse a batch that would pass a cap."""
        if shots > self.remaining:
            kept = f", with {self.reserve:,} kept for the last estimate" if self.reserve else ""
            raise BudgetExhausted(
                f"This batch needs {shots:,} shots, but {max(self.remaining, 0):,} of the budget "
                f"of {self.budget:,} are left{kept}. Raise budget, or lower shots."
            )
        if not self.affords(shots, price):
            held = self.reserved_price
            kept = f", with ${held:,.2f} kept for the last estimate" if held else ""
            raise BudgetExhausted(
                f"This batch costs an estimated ${price:,.2f}, but "
                f"${max(self.remaining_price, 0):,.2f} of the max_price of ${self.max_price:,.2f} "
                f"is left{kept}. Raise max_price, or lower shots."
            )

    def charge(self, bill: Bill, prepaid: Bill = _NOTHING) -> None:
        """Count a batch that is about to be sent, or refuse it. Part may have been counted."""
        self.check_due(bill, prepaid)
        self._add(bill, 1)
        self.recounted = Bill.total([self.recounted, prepaid])

    def check_due(self, bill: Bill, prepaid: Bill) -> None:
        """Refuse a batch whose unpaid part would pass a cap."""
        if not prepaid.jobs or prepaid.jobs < bill.jobs:
            self.check(bill.shots - prepaid.shots, bill.price - prepaid.price)

    def charge_waiting(self, seconds: float, per_second: float) -> None:
        """Count a session's time between jobs, which can't be refused."""
        bill = Bill(seconds=seconds, price=seconds * per_second)
        self._add(bill, 1)
        self.waiting = Bill.total([self.waiting, bill])

    def refund(self, bill: Bill) -> None:
        """Take back what was counted but never reached the device."""
        self._add(bill, -1)

    def _add(self, bill: Bill, sign: int) -> None:
        self.shots += sign * bill.shots
        self.circuits += sign * bill.circuits
        self.copies += sign * bill.copies
        self.job_count += sign * bill.jobs
        if bill.seconds or bill.price:  # rounded, so that refunds leave no dust
            self.seconds = round(self.seconds + sign * bill.seconds, 10)
            self.price = round(self.price + sign * bill.price, 10)
