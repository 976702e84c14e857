"""Reading a user's circuit where PennyLane has no public way."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from fdml_pl.internals.late import qp

_INTERCEPTING = threading.RLock()


@contextmanager
def intercepted_qnodes() -> Iterator[list[partial[Any]]]:
    """Make this thread's QNode calls add themselves to a list and return None, and not run.

    PennyLane has no hook for this, and a QNode that ran might take hours or cost money.
    """
    calls: list[partial[Any]] = []
    thread = threading.get_ident()

    def note(qnode: Any, /, *args: Any, **kwargs: Any) -> Any:
        if threading.get_ident() != thread:
            return run(qnode, *args, **kwargs)
        return calls.append(partial(qnode, *args, **kwargs))

    with _INTERCEPTING:
        run, qp.QNode.__call__ = qp.QNode.__call__, note
        try:
            yield calls
        finally:
            qp.QNode.__call__ = run


def with_arrays(gate: Any, change: Callable[[Any], Any]) -> Any:
    """A copy with every array changed, down to those of the operators that a template holds.

    ``deepcopy`` shares an operator's parameters, and ``bind_new_parameters`` misses nested ones.
    """

    def rebuilt(value: Any) -> Any:
        if value is None or isinstance(value, str | int | float):
            return value
        if type(value) in (list, tuple):
            return type(value)(map(rebuilt, value))
        if type(value) in (dict, qp.pauli.PauliSentence):
            return type(value)({key: rebuilt(item) for key, item in value.items()})
        if isinstance(value, qp.operation.Operator):
            twin = object.__new__(type(value))
            vars(twin).update(rebuilt(vars(value)))
            return twin
        return change(value) if hasattr(value, "ndim") else value

    return rebuilt(gate)
