"""How a quantum function takes its wires, as far as its signature tells."""

import inspect
import numbers
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from fdml_pl.errors import InputError
from fdml_pl.internals.plugins import imported_circuit

_Parameter = inspect.Parameter
_VARIABLE = (_Parameter.VAR_POSITIONAL, _Parameter.VAR_KEYWORD)
_POSITIONAL = (_Parameter.POSITIONAL_ONLY, _Parameter.POSITIONAL_OR_KEYWORD)


def flattened(function: Any) -> partial[Any]:
    """The function as one ``functools.partial``, however many it was wrapped in."""
    if not isinstance(function, partial):
        return partial(function)
    return partial(flattened(function.func), *function.args, **function.keywords)


def unbound(name: str, missing: list[str]) -> InputError:
    """The error for a circuit that lacks these arguments."""
    bound = ", ".join(f"{one}=…" for one in missing)
    return InputError(
        f"{name} needs a value for {', '.join(missing)}. Bind its arguments first, as in "
        f"functools.partial(circuit, {bound}) or lambda: circuit({bound})."
    )


class Signature:
    """The arguments of a quantum function or a QNode that are not bound yet."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self._function, self._name = function, name
        try:
            self._parameters = dict(inspect.signature(function).parameters)
        except ValueError as error:
            if isinstance(function, partial):
                raise InputError(f"{name} is bound to arguments that it doesn't take.") from error
            self._parameters = {}
        self.required = [
            one.name
            for one in self._parameters.values()
            if one.default is one.empty and one.kind not in _VARIABLE
        ]

    def of_wires(self, is_sized: bool) -> Callable[[list[Any]], Any] | None:
        """The function as one of its wires alone, or None if it is called with no arguments.

        Where the user gave the size, an optional first argument that may be wires gets them.
        """
        first = next(iter(self._parameters.values()), None)
        if self.required == ["wires"] and first is not None:
            leads = first.name == "wires" and first.kind in _POSITIONAL
            return self._function if leads else self._by_keyword
        if self.required:
            if first is None or self.required != [first.name] or first.kind not in _POSITIONAL:
                raise unbound(self._name, [one for one in self.required if one != "wires"])
            return self._function
        if first is None or imported_circuit(self._function) is not None:
            return None
        wires = self._parameters.get("wires")
        if wires is not None and wires is not first:
            return self._by_keyword if is_sized and wires.default is None else None
        may_be_wires = first is wires or first.default is None or _are_numbers(first.default)
        takes_them = first.kind is first.VAR_POSITIONAL or (
            first.kind in _POSITIONAL and may_be_wires
        )
        return self._function if is_sized and takes_them else None

    def if_refused(self) -> Callable[[list[Any]], Any] | None:
        """The function as one of its wires, if they only seemed to be optional."""
        wires = self._parameters.get("wires")
        is_needed = wires is not None and wires.default is None
        return self._by_keyword if is_needed and imported_circuit(self._function) is None else None

    def own_wires(self) -> list[Hashable]:
        """The wires that the function has by default, though it may leave some idle."""
        wires: Any = getattr(self._parameters.get("wires"), "default", None)
        if wires is None and (circuit := imported_circuit(self._function)) is not None:
            wires = range(circuit.num_qubits)
        return list(wires) if hasattr(wires, "__len__") and not isinstance(wires, str) else []

    def _by_keyword(self, wires: list[Any]) -> Any:
        return self._function(wires=wires)


def _are_numbers(default: Any) -> bool:
    return isinstance(default, list | tuple | range) and all(
        isinstance(wire, numbers.Integral) for wire in default
    )
