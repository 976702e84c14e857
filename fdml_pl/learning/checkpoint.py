"""A run's state on disk, and the checks that it belongs to the call that resumes it."""

import copy
import dataclasses
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl import storage
from fdml_pl.circuits.protocols import Dilation
from fdml_pl.errors import InputError, warn
from fdml_pl.estimation.dispatcher import Dispatcher
from fdml_pl.operators.digest import digest, earlier_digest

VERSION = 3
_REMEDY = "It was left untouched. Give this run another path."
#: The setting that records ``Dispatcher.for_circuit_states``.
FOR_CIRCUIT_STATES = "protocol for circuit states"


class Checkpoint:
    """One file. It is checked when it is opened, before anything is run or written.

    Each save adds what has changed to the file's journal, so a step costs the same however many
    came before it.
    """

    def __init__(self, path: Any, record_type: type, subject: Iterable[Any]) -> None:
        self._path = storage.as_path(path, "checkpoint")
        self._journal = storage.Journal(self._path, "checkpoint", VERSION)
        subject = list(subject)
        self._problem = digest(subject)
        #: What a resumed run must repeat, and what was stored last. All are empty in a new file.
        self.settings: dict[str, str] = {}
        self.state: dict[str, Any] = {}
        self.history: list[Any] = []
        if not self._path.exists():
            return
        version, content, entries = self._journal.read()
        with storage.reading(self._path, "checkpoint"):
            content = _from_version_1(content) if version == 1 else content
            if content["problem"] != self._problem:
                if content["problem"] != earlier_digest(subject):
                    raise InputError(
                        f"checkpoint: {self._path} belongs to another problem. {_REMEDY}"
                    )
                warn_of_earlier_identity(f"checkpoint: {self._path}")
            self.settings, self.state = content["settings"], content["state"]
            self.history = from_columns(record_type, self.state.pop("history"))
            for entry in entries:
                self.history += [record_type(**fields) for fields in entry.pop("history", [])]
                self.state |= entry

    def dispatcher_for(self, given: Dispatcher) -> Dispatcher:
        """What runs the circuits that this run began with. The estimator keeps its own choices."""
        if not self.state or FOR_CIRCUIT_STATES in self.settings:
            return given
        released = as_first_released(given)
        if self.settings["protocol"] == str(released.protocol):
            return released
        return dataclasses.replace(given, for_circuit_states=None)

    def require(self, settings: dict[str, str]) -> None:
        """Refuse the file of a run with other settings."""
        for name, stored in self.settings.items():
            if settings.get(name) != stored:
                now = f"not {settings[name]}" if name in settings else "and this run has none"
                raise InputError(
                    f"checkpoint: {self._path} is of a run whose {name} was {stored}, {now}. "
                    f"{_REMEDY}"
                )
        self.settings = settings

    def save(self, records: Sequence[Any] = (), **changes: Any) -> None:
        """Add these records to the history, and replace these parts of the state."""
        changes = copy.deepcopy(changes)  # a rewrite in mid-step must not see the step's changes
        self.state |= changes
        self.history += records
        added = {"history": [vars(record) for record in records]} if records else {}
        if not self._journal.append(changes | added):
            self._rewrite()

    def compact(self) -> None:
        """Fold the journal into the content."""
        if self._journal.length:
            self._rewrite()

    def _rewrite(self) -> None:
        state = self.state | {"history": as_columns(self.history)}
        self._journal.rewrite({"problem": self._problem, "settings": self.settings, "state": state})


def stored_settings(path: Any) -> dict[str, str]:
    """The settings of the run in this file, or none if there is no file."""
    path = storage.as_path(path, "checkpoint")
    if not path.exists():
        return {}
    with warnings.catch_warnings(), storage.reading(path, "checkpoint"):
        warnings.simplefilter("ignore", UserWarning)  # opening it for the run will warn
        return dict(storage.Journal(path, "checkpoint", VERSION).read()[1]["settings"])


def warn_of_earlier_identity(place: str) -> None:
    """For stored work that matches a problem only by ``earlier_digest``."""
    warn(
        f"{place} holds the work of an earlier release, which didn't record the operators inside "
        "gates such as qp.evolve on four or more wires. It is taken to be of this problem. If "
        "you have changed those operators since, use another path.",
        UserWarning,
    )


def _from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """Its runs were all an optimizer's, counted no prices and kept no calibrations."""
    charges = {"job_count": 0, "seconds": 0.0, "price": 0.0}
    state = content["state"] | {"charges": charges, "calibrations": {}}
    state["stepper"] = {name: state.pop(name) for name in ("optimizer", "task")}
    return content | {"state": state}


def as_first_released(dispatcher: Dispatcher) -> Dispatcher:
    """A copy that chooses as the first release did, wherever the user left the protocol open."""
    is_new_default = dispatcher.fallback is not None and str(dispatcher.protocol) == "Eigenbasis()"
    protocol = Dilation() if is_new_default else dispatcher.protocol
    return dataclasses.replace(dispatcher, protocol=protocol, for_circuit_states=None)


def dispatcher_settings(dispatcher: Dispatcher) -> dict[str, str]:
    """What a resumed run must share with the first. Its budget may differ."""
    settings = {
        "device": dispatcher.backend.name,
        "device's profile": dispatcher.backend.setup,
        "protocol": dispatcher.protocol,
        "evolution": dispatcher.evolution,
        "shots": dispatcher.shots,
        "accuracy": dispatcher.accuracy,
        "allocation": "variance" if dispatcher.by_variance else "equal",
        "seed": dispatcher.seed,
    }
    return {name: str(value) for name, value in settings.items()}


def described(setting: Any) -> str:
    """A number or a schedule, in words that are the same in every process."""
    if callable(setting) and not dataclasses.is_dataclass(setting):
        return f"a function that starts at {setting(0):.10g}"
    number = plain_number(setting)
    return str(number).removesuffix(".0") if isinstance(number, float) else str(number)


def plain_number(value: Any) -> Any:
    """One of NumPy's or PennyLane's scalars as Python's, and anything else as it is."""
    is_scalar = isinstance(value, np.ndarray | np.generic) and not value.ndim
    return np.asarray(value).item() if is_scalar else value


def described_optimizer(optimizer: Any) -> str:
    """An optimizer's class and settings, without what it remembers of earlier steps."""
    memory = ("k", "ak") if isinstance(optimizer, qp.SPSAOptimizer) else ()
    settings = [
        f"{name}={plain_number(value)}"
        for name, value in vars(optimizer).items()
        if isinstance(plain_number(value), int | float | str)
        and not (name.startswith("_") or name in memory)
    ]
    return f"{type(optimizer).__name__}({', '.join(settings)})"


def optimizer_state(optimizer: Any) -> dict[str, Any]:
    """A copy of the optimizer's attributes, as plain data."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, np.ndarray | np.generic):
            return np.array(value) if value.ndim else value.item()
        if isinstance(value, int | float | str | None):
            return value
        raise InputError(
            f"optimizer holds a {type(value).__name__}, which a checkpoint can't store. Keep only "
            "numbers, arrays, lists and dictionaries in its attributes."
        )

    return plain(vars(optimizer))


def as_columns(records: Sequence[Any]) -> dict[str, Any]:
    """Dataclass records as one array for each field, or a list where its values differ in shape."""
    names = vars(records[0]) if records else []
    return {name: _column([getattr(record, name) for record in records]) for name in names}


def from_columns(kind: type, columns: dict[str, Any]) -> list[Any]:
    """The records that :func:`as_columns` was given."""
    cells = [
        column.tolist() if isinstance(column, np.ndarray) and column.ndim == 1 else list(column)
        for column in columns.values()
    ]
    return [kind(**dict(zip(columns, row, strict=True))) for row in zip(*cells, strict=True)]


def _column(values: list[Any]) -> Any:
    if any(isinstance(value, dict | list | tuple) for value in values):
        return values
    return (
        np.array(values) if len({getattr(value, "shape", ()) for value in values}) == 1 else values
    )
