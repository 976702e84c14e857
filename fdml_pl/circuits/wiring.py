"""What the templates share: a planned measurement, put on a user's wires."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from fdml_pl.circuits.evolutions import Evolution
from fdml_pl.circuits.protocols import Protocol
from fdml_pl.circuits.protocols.base import Measurement
from fdml_pl.circuits.template import Template, Wires
from fdml_pl.errors import InputError
from fdml_pl.operators import Operator, as_operator
from fdml_pl.operators.wired import wire_labels

Init = TypeVar("Init", bound=Callable[..., None])


class Measure(Template):
    """A planned :class:`Measurement` on its control, data and work wires."""

    @property
    def bias(self) -> float:
        """A bound on the error of the outcome probabilities, for any input state."""
        return float(self.block.bias)

    @property
    def protocol(self) -> Protocol:
        """The protocol, with the size that was chosen."""
        return self.hyperparameters["block"].protocol

    @property
    def evolution(self) -> Evolution | None:
        """The evolution, with the steps that were chosen."""
        return self.hyperparameters["block"].evolution


def or_from_parts(init: Init) -> Init:
    """Let a constructor also take the parts from which PennyLane rebuilds an operation."""

    @wraps(init)
    def either(self: Measure, *args: Any, block: Measurement | None = None, **kwargs: Any) -> None:
        if block is None:
            init(self, *args, **kwargs)
        else:
            Template.__init__(self, block, kwargs["wires"], args)

    return cast(Init, either)


def placed(value: Any, name: str, data: tuple[Any, ...]) -> tuple[Operator, tuple[Any, ...]]:
    """A checked operator, and the data wires that it acts on, in the order of its qubits."""
    if isinstance(value, Operator) and value.wires and set(value.wires) <= set(data):
        return value, value.wires
    return as_operator(value, name, data), data


def laid_out(
    block: Measurement, control: Wires, data: Wires, work: Wires, reset: str = ""
) -> list[Any]:
    """The block's wires. Where it has work wires, control wires to spare serve as those."""
    count = block.control_qubits
    if len(control) < count or (len(control) > count and not block.work_qubits):
        raise InputError(
            f"control_wires has {len(control)} wire(s), but {block.protocol} needs {count}."
        )
    spare = [*control[count:], *work]
    if len(spare) < block.work_qubits:
        user = f"{block.evolution} with reset={reset!r}" if block.evolution else block.protocol
        raise InputError(
            f"work_wires has {len(work)} wire(s), but {user} needs "
            f"{block.work_qubits - len(control) + count}."
        )
    return [*control[:count], *data, *spare[: block.work_qubits]]


def distinct_wires(wires: Any, control_wires: Any, work_wires: Any) -> list[tuple[Any, ...]]:
    named = {"wires": wires, "control_wires": control_wires, "work_wires": work_wires}
    groups = [wire_labels(value, name) for name, value in named.items()]
    for name, group in zip(("wires", "control_wires"), groups, strict=False):
        if not group:
            raise InputError(f"{name} is empty. Give at least one wire.")
    wire_labels([wire for group in groups for wire in group], ", ".join(named) + " together")
    return groups
