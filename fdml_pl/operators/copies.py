"""A measurement of several copies takes the state of one copy, and repeats it."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from fdml_pl.errors import InputError, warn
from fdml_pl.operators.base import Operator, WireLabels, qubits_for
from fdml_pl.operators.circuits import circuit_states, is_circuit
from fdml_pl.operators.convert import as_operator, as_state
from fdml_pl.operators.labels import first_labels, on_wires
from fdml_pl.operators.product import Product, tensor_power
from fdml_pl.operators.sums import WeightedSum
from fdml_pl.operators.wired import is_wired, wire_labels


class OneCopy(NamedTuple):
    """The space of one copy, and how many of them are measured together."""

    dim: int
    copies: int
    wires: WireLabels | None = None

    def repeated(self, state: Any, wires: Any) -> Operator | None:
        """All the copies of a state in any form, or None if it has another size than one copy."""
        own = self.wires if wires is None else wire_labels(wires, "wires")
        frame = own or tuple(range(qubits_for(self.dim)))
        if len(frame) != qubits_for(self.dim):
            return None
        single = _state_on(state, frame)
        if single is None or single.dim != self.dim:
            return None
        labels, places = list(single.wires or ()), range(len(frame) * self.copies)
        if not set(labels) <= set(frame) and all(wire in places for wire in labels):
            joint = _state_on(state, tuple(places))
            if joint is not None and joint.dim != self.dim:
                warn(
                    f"state acts on the wires {labels}, so it is taken to be the state of all "
                    f"{self.copies} copies, with the other wires in 0. To say which you mean, "
                    f"pass wires=range({len(places)}), or the wires of one copy.",
                    UserWarning,
                )
                return None
        return tensor_power(on_wires(single, own), self.copies)


def one_copy_of(operators: Iterable[Operator]) -> OneCopy | None:
    """One copy, if the operators are all made of the same number of copies of states."""
    singles: list[Operator] = []
    counts = set()
    for operator in operators:
        for _, part in operator.terms if isinstance(operator, WeightedSum) else [(1, operator)]:
            if not isinstance(part, Product):
                return None
            singles.append(part.parts[0])
            counts.add(len(part.parts))
    if len(counts) != 1:
        return None
    return OneCopy(singles[0].dim, counts.pop(), first_labels(singles))


def _state_on(state: Any, frame: WireLabels) -> Operator | None:
    try:
        if is_circuit(state):
            return circuit_states({"state": state}, wires=frame)["state"]
        if is_wired(state) and set(state.wires) <= set(frame):
            state = as_operator(state, "state", frame)
        return as_state(state, "state")
    except InputError:  # it may fit all the copies, and if not, that reading says why
        return None
