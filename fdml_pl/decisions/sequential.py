"""A test that stops as soon as the evidence is enough."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fdml_pl.circuits.shallow import Part, ShallowMeasurement
from fdml_pl.circuits.shallow.measurement import Setting
from fdml_pl.decisions.duration import fixed_shots
from fdml_pl.decisions.readings import BasisReading, ShotReading, reading_from_content
from fdml_pl.decisions.record import RecordReader
from fdml_pl.decisions.scorecard import Scorecard
from fdml_pl.decisions.verdict import Verdict, verdict_of
from fdml_pl.errors import InputError
from fdml_pl.memory import require_dense
from fdml_pl.notebook import html_table
from fdml_pl.operators import Array
from fdml_pl.operators.base import WireLabels
from fdml_pl.operators.copies import OneCopy


@dataclass(frozen=True, eq=False, repr=False)
class SequentialTest:
    """A measurement of each copy, and the rule that turns its outcomes into a verdict.

    ``sequential_test`` builds one. ``Estimator.decide`` runs it, and ``Estimator.qasm`` exports it.

    Attributes:
        expected_copies: the mean number of copies, for the worst of the stated states. It comes
            from a simulation, and is good to about 2%.
        device: the name of the device on which the probabilities were measured, "records" if they
            come from a ``MeasuredState``, and otherwise None.
        dim: the dimension of what one shot measures.
        wires: the wire of each qubit, if the states have labelled wires.
        one_copy: for a measurement of several copies, their number, and the size and wires of each.
        weights: each setting's probability.
        readings: the settings in compact form. This field and those below are private.
        card: the scores and the thresholds.
        table: each state's probability of each outcome of each setting.
        rule: if a shallow measurement was given, P(its outcome | column of ``table``). The card's
            last columns are then for those outcomes.

    >>> import fdml_pl as fd
    >>> test = fd.sequential_test([[1, 0]], [[0.6, 0.8]], 0.01, 0.01, measurement=[[1, 0], [0, 0]])
    >>> test.expected_copies, test.fixed_copies
    (5.0, 5)
    """

    expected_copies: float
    device: str | None
    dim: int
    wires: WireLabels | None
    one_copy: OneCopy | None
    weights: Array
    readings: tuple[ShotReading, ...]
    card: Scorecard
    table: Array
    rule: Array | None

    @property
    def alpha(self) -> float:
        """The most probability of rejecting a null."""
        return float(self.card.limits[0])

    @property
    def beta(self) -> float:
        """The most probability of accepting an alternative."""
        return float(self.card.limits[1])

    @property
    def copies_per_shot(self) -> int:
        """The copies that are measured together."""
        return self.one_copy.copies if self.one_copy else 1

    @cached_property
    def fixed_copies(self) -> int:
        """What the same measurement and errors take with no early stop, for a steady source."""
        return self.copies_per_shot * fixed_shots(self.card.first(self.table.shape[1]), self.table)

    @property
    def settings(self) -> list[Setting]:
        """(weight, circuit, rule) for each short circuit. Draw one by the weights for every copy.

        ``circuit(wires)`` queues its gates, after which every wire is read. ``rule(bits)`` gives
        the scores against the nulls and against the alternatives. The list is empty if the
        measurement is a general POVM, which ``Deploy(test.povm(), …)`` runs.
        """
        parts = tuple(
            Part(float(weight), reading.basis, reading.by_string(self.card.of_setting(index)))
            for index, (weight, reading) in enumerate(zip(self.weights, self.readings, strict=True))
            if isinstance(reading, BasisReading)
        )
        settings = ShallowMeasurement(parts, self.dim, self.wires).settings if parts else []
        return [one._replace(rule=part.rule) for one, part in zip(settings, parts, strict=True)]

    def povm(self) -> list[Array]:
        """The operator of each outcome, in the order in which :meth:`decide` numbers them.

        Returns:
            Positive semidefinite matrices that add up to I. If a ``measurement`` was given, they
            are its own.

        Raises:
            InputError: if the matrices don't fit in memory.

        >>> import fdml_pl as fd
        >>> sum(fd.sequential_test([[1, 0]], [[0.6, 0.8]], 0.01, 0.01).povm()).trace().real.round(6)
        np.float64(2.0)
        """
        require_dense(self.dim, 2 * self.table.shape[1] + 4, "The test's POVM")
        pairs = zip(self.weights, self.readings, strict=True)
        effects = [weight * M for weight, reading in pairs for M in reading.effects(self.dim)]
        return effects if self.rule is None else list(np.tensordot(self.rule, effects, 1))

    def decide(self, outcomes: Any, *, bit_order: str = "pennylane") -> Verdict:
        """The verdict on a record. As more arrives, call it again with the whole record.

        Args:
            outcomes: an entry for each shot, in the order of measurement. An entry is an outcome's
                place in :meth:`povm`, or the bits that were read, as in "011" or a row of
                ``qp.sample``. With several settings, bits come in pairs (setting, bits). Counts
                are a dictionary from such entries, or a list of one dictionary for each setting.
                They have no order, and so are judged as a whole.
            bit_order: "pennylane" if the first bit is the first wire's, or "qiskit" if the last is.

        Returns:
            The verdict at the first shot that decides. Its ``accept`` is None if none does.

        Raises:
            InputError: if an entry is no outcome of this test.

        >>> import fdml_pl as fd
        >>> Z = [[1, 0], [0, 0]]
        >>> test = fd.sequential_test([[1, 0]], [[0.6, 0.8]], 0.01, 0.01, measurement=Z)
        >>> test.decide([0, 0]).accept, test.decide([0, 0, 1]).accept, test.decide({0: 9}).accept
        (None, False, True)
        """
        start = 0 if self.rule is None else self.table.shape[1]
        numbered = range(start, len(self.card.owners))
        columns, counts = RecordReader(self.readings, numbered, bit_order).read(outcomes)
        increments, shots = self.card.increments(columns), np.arange(1, len(columns) + 1)
        if counts is not None:
            increments, shots = increments @ counts[:, None], counts.sum(keepdims=True).astype(int)
        return verdict_of(self.card, increments, self.copies_per_shot * shots)

    def _shown(self) -> dict[str, Any]:
        shown = {"alpha": f"{self.alpha:g}", "beta": f"{self.beta:g}"}
        shown |= {"expected_copies": f"{self.expected_copies:.1f}"}
        return shown | {"settings": len(self.readings), "device": repr(self.device)}

    def __repr__(self) -> str:
        return f"SequentialTest({', '.join(f'{k}={v}' for k, v in self._shown().items())})"

    def _repr_html_(self) -> str:
        return html_table("SequentialTest", self._shown() | {"wires": self.wires})


def as_sequential(test: Any) -> SequentialTest:
    """The test, if it is one."""
    if not isinstance(test, SequentialTest):
        raise InputError(
            f"test must be a result of sequential_test, not a {type(test).__name__}. To decide "
            "with a measurement, pass it as that function's measurement=."
        )
    return test


def sequential_content(test: SequentialTest) -> dict[str, Any]:
    """A test as plain data, for ``storage``."""
    return {name: getattr(test, name) for name in test.__dataclass_fields__} | {
        "dim": hex(test.dim),
        "one_copy": test.one_copy and test.one_copy._asdict(),
        "readings": [reading.content() for reading in test.readings],
        "card": vars(test.card),
    }


def sequential_from_content(content: dict[str, Any]) -> SequentialTest:
    """The test that :func:`sequential_content` was given."""
    rebuilt: dict[str, Any] = {
        "dim": int(content["dim"], 16),
        "one_copy": content["one_copy"] and OneCopy(**content["one_copy"]),
        "readings": tuple(map(reading_from_content, content["readings"])),
        "card": Scorecard(**content["card"]),
    }
    return SequentialTest(**content | rebuilt)
