"""The one way in: anything that a user may pass becomes a checked operator or state here."""

from collections.abc import Callable, Mapping
from typing import Any

from fdml_pl.errors import InputError, warn
from fdml_pl.operators.arrays import operator_from_array, state_from_array
from fdml_pl.operators.base import Operator, State, WireLabels
from fdml_pl.operators.circuits import circuit_states, is_circuit, open_outline
from fdml_pl.operators.labels import first_labels, labelled, on_wires
from fdml_pl.operators.sums import WeightedSum
from fdml_pl.operators.wired import is_wired, operator_from_wired, wire_labels, wire_order


def as_operators(
    named: Mapping[str, Any], wires: Any = None
) -> tuple[list[Operator], WireLabels | None]:
    """Check operators that share one space. The keys name them in error messages.

    Returns the operators with their qubits in one order, and the wire of each qubit if any input
    has wires.
    """
    named = _with_circuits_read(named, operator_from_array, wires)
    wired = {name: value for name, value in named.items() if is_wired(value)}
    given = _with_states_by_position(
        {name: value for name, value in named.items() if isinstance(value, Operator)}
    )
    made = {
        name: operator_from_array(value, name)
        for name, value in named.items()
        if name not in wired and name not in given
    }
    plain = given | made
    dim = _common_dimension({name: plain[name] for name in named if name in plain})
    order = first_labels(given.values()) if wires is None else wire_labels(wires, "wires")
    if wired:
        if wires is None and not (order and all({*op.wires} <= {*order} for op in wired.values())):
            order = wire_order(wired, dim)
        assert order is not None
        made |= {name: operator_from_wired(op, name, order) for name, op in wired.items()}
        _common_dimension(given | made)
    first = (given | made)[next(iter(named))]
    if order is not None and len(order) != first.qubits:
        raise InputError(
            f"wires has {len(order)} wire(s), but {next(iter(named))} has dimension "
            f"{first.dim} and needs {first.qubits}."
        )
    return [
        labelled(made[name], order) if name in made else on_wires(given[name], order)
        for name in named
    ], order


def as_operator(value: Any, name: str, wires: Any = None) -> Operator:
    """Check one Hermitian operator."""
    return as_operators({name: value}, wires)[0][0]


def as_state(value: Any, name: str) -> Operator:
    """Check one state. The result is a ``State``, or a ``WeightedSum`` that mixes some."""
    if isinstance(value, State) or _is_mixture(value):
        return value
    if isinstance(value, Operator) and value.sample_only:
        raise InputError(
            f"{name} is a Combination of circuits that can't be shown to be a state. Its weights "
            "must be non-negative and sum to 1."
        )
    if is_circuit(value):
        return circuit_states({name: value})[name]
    if is_wired(value):
        value = as_operator(value, name)
    if isinstance(value, Operator):
        return labelled(state_from_array(value.matrix(), name), value.wires)
    return state_from_array(value, name)


def as_states(named: Mapping[str, Any], beside: Operator | None = None) -> list[Operator]:
    """Check states that share one space. The keys name them in error messages.

    A circuit that doesn't settle its own wires also takes those of the operator ``beside`` it.
    """
    placed = _with_circuits_read(named, state_from_array, beside=beside)
    if any(is_wired(value) for value in named.values()):
        placed = dict(zip(named, as_operators(placed)[0], strict=True))
    states = {name: as_state(value, name) for name, value in placed.items()}
    _common_dimension(states)
    states = _with_states_by_position(states)
    order = first_labels(states.values())
    return [on_wires(state, order) for state in states.values()]


def _with_circuits_read(
    named: Mapping[str, Any],
    from_array: Callable[[Any, str], Operator],
    wires: Any = None,
    beside: Operator | None = None,
) -> Mapping[str, Any]:
    """The inputs with each circuit as a state. Arrays are checked first, to give it a size."""
    is_open = {name for name, value in named.items() if open_outline(value)}
    if not any(map(is_circuit, named.values())) and (not is_open or len(named) == 1):
        return named
    sized = {
        name: value if isinstance(value, Operator) else from_array(value, name)
        for name, value in named.items()
        if not (is_circuit(value) or is_wired(value) or name in is_open)
    }
    used = [wire for value in named.values() if is_wired(value) for wire in value.wires]
    if beside:
        used += beside.wires or range(beside.qubits)
    order = None if wires is None else wire_labels(wires, "wires")
    return {**named, **sized, **circuit_states(named, sized.values(), order, used)}


def _with_states_by_position(operators: dict[str, Operator]) -> dict[str, Operator]:
    """Each state is what its circuit returns, so labels on which states disagree are dropped."""
    labels = {
        name: op.wires for name, op in operators.items() if isinstance(op, State) and op.wires
    }
    if len(set(labels.values())) < 2:
        return operators
    (first, order), *others = labels.items()
    for name, wires in others:
        if wires != order and set(wires) == set(order):
            warn(
                f"{name} has its wires in the order {list(wires)}, and {first} in the order "
                f"{list(order)}. Their qubits are matched by position. To match them by label, "
                "return qp.density_matrix(wires) with the same wires from both.",
                UserWarning,
            )
            break
    return operators | {name: labelled(operators[name], None) for name in labels}


def _is_mixture(value: Any) -> bool:
    return (
        isinstance(value, WeightedSum)
        and all(weight >= 0 and isinstance(part, State) for weight, part in value.terms)
        and abs(sum(weight for weight, _ in value.terms) - 1) <= 1e-8
    )


def _common_dimension(operators: Mapping[str, Operator]) -> int | None:
    if not operators:
        return None
    (first_name, first), *others = operators.items()
    for name, operator in others:
        if operator.dim != first.dim:
            raise InputError(
                f"{name} has dimension {operator.dim}, but {first_name} has dimension "
                f"{first.dim}. They must be of the same size."
            )
    return first.dim
