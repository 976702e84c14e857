"""Saving results, and loading them again whole."""

import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

from fdml_pl import storage
from fdml_pl.errors import InputError, warn
from fdml_pl.internals.late import LateModule
from fdml_pl.operators.copies import OneCopy
from fdml_pl.solver import Solution, Step, Tradeoff
from fdml_pl.storage.document import Content

VERSION = 3  # earlier versions lack only fields that have defaults


class _Codec(NamedTuple):
    write: Callable[[Any], Content]
    read: Callable[[Content], Any]


def save(result: Any, path: storage.PathLike) -> None:
    """Store a result as JSON.

    The file is replaced in one step, so a crash leaves the old one whole.

    Args:
        result: what ``solve``, ``tradeoff``, ``shallow``, ``sequential_test``, ``learn`` or
            ``sweep`` returned.
        path: the file to write.

    Raises:
        InputError: if the result is of another kind, or holds what JSON can't.

    >>> import fdml_pl as fd, tempfile
    >>> solution = fd.solve(fd.symmetric_test([1, 0], [0.6, 0.8]))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fd.save(solution, f"{folder}/test.json")
    ...     fd.load_result(f"{folder}/test.json").value == solution.value
    True
    """
    kind = type(result).__name__
    if kind not in _CODECS or not type(result).__module__.startswith("fdml_pl."):
        raise InputError(
            f"result must be a {' or '.join(_CODECS)}, not a {kind}. Call save(result, path)."
        )
    try:
        fields = _with_storable_wires(_CODECS[kind].write(result))
        storage.write(path, "result", VERSION, {"type": kind, "fields": fields})
    except TypeError as error:
        raise InputError(f"result holds more than numbers and text: {error}.") from error


def load_result(path: storage.PathLike) -> Any:
    """The result that :func:`save` stored.

    A file still opens after it has passed through a JSON tool such as
    ``python -m json.tool --sort-keys`` or ``jq -S``. Pauli words and a sweep's columns come back in
    their own order. The exception is a file that has no key ``layout``. After such a tool it may
    take about ten seconds to open, or be refused as damaged. If you know that no value was changed,
    set its ``sha256`` to ``"unchecked"``, and it opens with a warning.

    Args:
        path: the file to read.

    Returns:
        The result, with every digit and its methods.

    Raises:
        InputError: if the file is damaged or edited, or comes from a later release.

    >>> import fdml_pl as fd, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fd.save(fd.solve(fd.symmetric_test([1, 0], [0.6, 0.8])), f"{folder}/test.json")
    ...     round(fd.load_result(f"{folder}/test.json").value, 4)
    0.1
    """
    _, content = storage.read(path, "result", VERSION)
    try:
        return _CODECS[content["type"]].read(_with_hashable_wires(content["fields"]))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path} holds a result that this release can't rebuild. Upgrade fdml-pl."
        ) from error


def _with_storable_wires(fields: Content) -> Content:
    def is_storable(label: Any) -> bool:
        if isinstance(label, tuple):
            return all(map(is_storable, label))
        return isinstance(label, str | numbers.Integral | float)

    fields = fields | {name: _with_storable_wires(fields[name]) for name in _nested(fields)}
    if fields.get("wires") is None or is_storable(fields["wires"]):
        return fields
    warn(
        f"The wire labels {list(fields['wires'])} are left out of the file, which holds only "
        "strings, numbers and tuples of them. The loaded result will match wires by position.",
        UserWarning,
    )
    return fields | {"wires": None}


def _with_hashable_wires(fields: Content) -> Content:
    def as_tuples(label: Any) -> Any:
        return tuple(map(as_tuples, label)) if isinstance(label, list) else label

    fields = fields | {name: _with_hashable_wires(fields[name]) for name in _nested(fields)}
    return fields | {"wires": as_tuples(fields["wires"])} if "wires" in fields else fields


def _nested(fields: Content) -> list[str]:
    """The parts that have wires of their own."""
    return [name for name in ("one_copy", "measurement") if fields.get(name)]


def _write_solution(solution: Solution) -> Content:
    # The dimension of many copies has more digits than JSON's readers take.
    history = [vars(step) for step in solution.history]
    one_copy = solution.one_copy and solution.one_copy._asdict()
    return vars(solution) | {"dim": hex(solution.dim), "history": history, "one_copy": one_copy}


def _read_solution(fields: Content) -> Solution:
    history = tuple(Step(**step) for step in fields["history"])
    rebuilt: Content = {"dim": int(fields["dim"], 16), "history": history}
    rebuilt["one_copy"] = _one_copy(fields)
    return Solution(**fields | rebuilt)


def _one_copy(fields: Content) -> OneCopy | None:
    """Before version 3, only the layout of a solution's arrays tells of its copies."""
    if "one_copy" in fields:
        return fields["one_copy"] and OneCopy(**fields["one_copy"])
    arrays = fields["arrays"]
    copies = int(arrays.get("copies", 1))
    return OneCopy(len(arrays.get("frame", arrays.get("basis"))), copies) if copies > 1 else None


# Imported late, so that a classical result needs no PennyLane.
_stored_run = LateModule("fdml_pl.learning.stored_run")
_sweep = LateModule("fdml_pl.learning.sweeps.sweep")
_shallow = LateModule("fdml_pl.circuits.shallow.measurement")
_sequential = LateModule("fdml_pl.decisions.sequential")

_CODECS = {
    "Solution": _Codec(_write_solution, _read_solution),
    "Tradeoff": _Codec(vars, lambda fields: Tradeoff(**fields)),
    "Run": _Codec(
        lambda run: _stored_run.run_content(run),
        lambda fields: _stored_run.run_from_content(fields),
    ),
    "ShallowMeasurement": _Codec(
        lambda measurement: _shallow.shallow_content(measurement),
        lambda fields: _shallow.shallow_from_content(fields),
    ),
    "SequentialTest": _Codec(
        lambda test: _sequential.sequential_content(test),
        lambda fields: _sequential.sequential_from_content(fields),
    ),
    "Sweep": _Codec(
        lambda rows: {"rows": list(rows)},
        lambda fields: _sweep.Sweep(fields["rows"]),
    ),
}
