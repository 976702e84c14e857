"""Problem files in TOML: the name of a builder, and its arguments as keys."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from fdml_pl import problems
from fdml_pl.errors import FaultError, InputError
from fdml_pl.files.document import Document, checked_keys, folded
from fdml_pl.files.entries import Entries
from fdml_pl.files.qubits import Space
from fdml_pl.operators.base import WireLabels
from fdml_pl.operators.checks import whole_number
from fdml_pl.problems.channels import with_references
from fdml_pl.text import suggestion

Built = TypeVar("Built")

VERSION = 1
BUILDERS: dict[str, Callable[..., problems.Problem]] = {
    "symmetric_test": problems.symmetric_test,
    "asymmetric_test": problems.asymmetric_test,
    "composite_test": problems.composite_test,
    "bayes_risk": problems.bayes_risk,
    "discrimination": problems.discrimination,
    "unambiguous_discrimination": problems.unambiguous_discrimination,
    "maximum_confidence": problems.maximum_confidence,
    "exclusion": problems.exclusion,
    "minimax_discrimination": problems.minimax_discrimination,
    "robust_test": problems.robust_test,
    "channel_discrimination": problems.channel_discrimination,
    "sdp": problems.sdp,
    "problem": problems.Problem,
}
_STATES = {"rho": Entries.operator, "sigma": Entries.operator} | dict.fromkeys(
    ("nulls", "alternatives", "states"), Entries.operators
)
_OPERATORS = {"H": Entries.operator, "C": Entries.operator} | dict.fromkeys(
    ("equal", "at_least", "at_most"), Entries.constraints
)
_READERS: dict[str, Any] = {
    **_STATES,
    **_OPERATORS,
    **dict.fromkeys(("prior", "epsilon", "offset", "bound", "inconclusive"), Entries.number),
    **dict.fromkeys(("epsilons", "priors", "labels", "cost", "ppt"), Entries.array),
    "channels": Entries.channels,
    "copies": Entries.copies,
    "maximise": Entries.flag,
}
_SETTINGS = ("problem", "version", "title", "qubits", "wires")
_TYPE_KEYS = ("problem", "type", "kind", "builder")
_ALIASES = dict.fromkeys(_TYPE_KEYS, "problem") | {"maximize": "maximise", "name": "title"}


def read_problem(path: Path) -> problems.Problem:
    """The problem that a TOML file states."""
    return _read(path, _build)


def read_hypotheses(path: Path) -> tuple[list[Any], list[Any]]:
    """The nulls and the alternatives of the hypothesis test that a TOML file states."""
    return _read(path, _hypotheses)


def _read(path: Path, build: Callable[[dict[str, Any], Path], Built]) -> Built:
    document = Document(path)
    try:
        return build(_flattened(document.table), path.parent)
    except InputError as error:
        raise document.refusal(error) from None
    except RecursionError:
        raise InputError(f"{path}: its tables are nested too deeply. Flatten them.") from None


def _flattened(table: dict[str, Any]) -> dict[str, Any]:
    """The keys, which may stand under a [problem] heading."""
    for key, inner in table.items():
        if folded(key) == "problem" and isinstance(inner, dict):
            outer = {other: value for other, value in table.items() if other != key}
            if twice := outer.keys() & inner.keys():
                raise FaultError(min(twice), "it is set in [problem] and outside it. Keep one.")
            return outer | inner
    return table


def _arguments(
    table: dict[str, Any], folder: Path, unneeded: tuple[str, ...] = ()
) -> tuple[str, dict[str, Any], WireLabels | None]:
    """The builder's name, its arguments, and the wires if the file names them."""
    entries = Entries(folder)
    _check_version(table, entries)
    kind = _kind(table)
    parameters = inspect.signature(BUILDERS[kind]).parameters
    given = checked_keys(table, [*parameters, *_SETTINGS], _ALIASES)
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in (*given, *unneeded):
            raise FaultError("", f"the key {key!r} is missing, and {kind} needs it.")

    arguments = {
        key: _READERS[key](entries, value, key) for key, value in given.items() if key in _READERS
    }
    operators = {key: value for key, value in arguments.items() if key in _STATES | _OPERATORS}
    qubits = entries.number(given["qubits"], "qubits") if "qubits" in given else None
    stated = [*operators.values(), arguments.get("channels", [])]
    space = Space(stated, qubits, given.get("wires"))
    arguments |= {key: space.settled(item, key, key in _STATES) for key, item in operators.items()}
    if "channels" in arguments:
        arguments["channels"] = space.channels(arguments["channels"], "channels")
    elif "wires" in given and "wires" in parameters:
        arguments["wires"] = space.wires
    elif "wires" in given:  # such a builder takes the labels from its states
        arguments |= {key: space.with_labels(arguments[key], key) for key in operators}
    return kind, arguments, space.wires if "wires" in given else None


def _build(table: dict[str, Any], folder: Path) -> problems.Problem:
    kind, arguments, wires = _arguments(table, folder)
    problem = BUILDERS[kind](**arguments)
    if "channels" in arguments and wires and problem.dim == 4 ** len(wires):
        problem.wires = with_references(wires)
    return problem


def _hypotheses(table: dict[str, Any], folder: Path) -> tuple[list[Any], list[Any]]:
    kind, given, _ = _arguments(table, folder, ("epsilon", "epsilons"))
    if not kind.endswith("_test"):
        raise FaultError("", f"{kind} has no nulls and alternatives. State a robust_test.")
    if given.get("copies", 1) != 1:
        raise FaultError("copies", "a sequential test chooses how many to take. Leave it out.")
    nulls = given["nulls"] if "nulls" in given else [given["rho"]]
    return nulls, given["alternatives"] if "alternatives" in given else [given["sigma"]]


def _check_version(table: dict[str, Any], entries: Entries) -> None:
    """This comes first, since a later version may have keys that are unknown here."""
    for key, value in table.items():
        if folded(key) == "version" and whole_number(entries.number(value, key), key) > VERSION:
            raise FaultError(
                key, f"this release reads up to {VERSION}, not {value}. Upgrade fdml-pl."
            )


def _kind(table: dict[str, Any]) -> str:
    choices = f"The choices are {', '.join(BUILDERS)}."
    for key, value in table.items():
        if folded(key) in _TYPE_KEYS:
            name = folded(str(value))
            for kind in (name, f"{name}_test", f"{name}_discrimination"):
                if kind in BUILDERS:
                    return kind
            raise FaultError(
                key, f"{value!r:.40} is unknown.{suggestion(name, BUILDERS)} {choices}"
            )
    checked_keys(table, [*_SETTINGS, *_READERS], _ALIASES)  # the key may just be misspelt
    raise FaultError("", f'it must name its kind, as in problem = "asymmetric_test". {choices}')
