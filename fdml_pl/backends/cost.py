"""What circuits ask of a device, and what that is estimated to cost."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from fdml_pl.notebook import html_table
from fdml_pl.operators.checks import whole_number

_LARGEST = ("qubits", "two_qubit_gates", "depth")
_SUMMED = ("circuits", "copies", "shots", "jobs", "seconds", "price")


@dataclass(frozen=True)
class Cost:
    """What circuits ask of a device. Costs can be added, and multiplied by a whole number.

    Attributes:
        qubits: the width of the widest circuit.
        circuits: how many are sent.
        two_qubit_gates: the most in any one circuit, before routing.
        depth: that of the deepest circuit.
        copies: the copies of states that all the shots consume, or one run without shots.
        shots: the shots of all the circuits.
        jobs: the jobs, or tasks, that wait in the vendor's queue.
        seconds: an estimate of the time on the QPU, or None if the profile has no rates.
        price: an estimate in dollars from the profile's rates, or None if it has none.
        approximate: the names of those counts that are no bound, and that a run may well exceed.

    >>> import fdml_pl as fd, pennylane as qp
    >>> cost = fd.Estimator("ibm", shots=4000).cost(qp.X(0), 0.2, [1, 0])
    >>> cost.jobs, cost.shots, round(cost.price, 2), (3 * cost).jobs
    (1, 8000, 7.68, 3)
    """

    qubits: int
    circuits: int
    two_qubit_gates: int
    depth: int
    copies: int
    shots: int
    jobs: int = 0
    seconds: float | None = None
    price: float | None = None
    approximate: tuple[str, ...] = field(default=(), compare=False)

    def __add__(self, other: Any) -> Cost:
        if not isinstance(other, Cost):
            return self if isinstance(other, int) and other == 0 else NotImplemented
        totals: dict[str, Any] = {}
        for name in _LARGEST + _SUMMED:
            both = getattr(self, name), getattr(other, name)
            totals[name] = None if None in both else max(both) if name in _LARGEST else sum(both)
        return Cost(**totals, approximate=tuple(sorted({*self.approximate, *other.approximate})))

    def __mul__(self, times: int) -> Cost:
        times = whole_number(times, "the multiple of a cost", least=0)
        summed = {
            name: times * value
            for name, value in vars(self).items()
            if name in _SUMMED and value is not None
        }
        return replace(self, **summed)

    __radd__, __rmul__ = __add__, __mul__

    def _repr_html_(self) -> str:
        return html_table("Cost, as an estimate", vars(self))


class Bill(NamedTuple):
    """What a ledger is charged for a job or a batch. Without rates, the last two are 0."""

    shots: int = 0
    circuits: int = 0
    copies: int = 0
    jobs: int = 0
    seconds: float = 0.0
    price: float = 0.0

    @classmethod
    def total(cls, bills: Iterable[Iterable[float]]) -> Bill:
        """Their sum."""
        return cls._make(map(sum, zip(cls(), *bills, strict=True)))
