"""From a sweep's grid to its cells, each with labels for its row and a name for its file."""

import dataclasses
import itertools
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fdml_pl.circuits.choices import as_evolution, as_protocol
from fdml_pl.errors import InputError
from fdml_pl.learning.checkpoint import described_optimizer, plain_number
from fdml_pl.operators.checks import sequence
from fdml_pl.text import advice

DEFAULTS: dict[str, Any] = {
    "seed": 0,
    "optimizer": None,
    "temperature": None,
    "shots": 1000,
    "protocol": None,
    "steps": 200,
    "stepsize": None,
    "tolerance": None,
    "device": "fdml.spectral",
    "evolution": None,
    "accuracy": 1e-3,
    "allocation": "equal",
    "budget": None,
}
#: Settings that are passed on only if they are given, and otherwise leave a cell's file name alone.
OPTIONAL = ("rounds", "max_price", "mitigate")
_NAMES = (*DEFAULTS, *OPTIONAL)


@dataclass(frozen=True)
class Cell:
    """One run's settings, and how its row shows those that the grid gave."""

    settings: dict[str, Any]
    labels: dict[str, Any]

    @property
    def has_default_steps(self) -> bool:
        """Whether it leaves the temperature, or the optimizer and its step size, to ``learn``."""
        given = {name for name, value in self.settings.items() if value is not None}
        is_whole = "temperature" in given and given & {"optimizer", "stepsize"}
        return "rounds" not in given and not is_whole

    def identity(self) -> Iterator[Any]:
        """What tells this run from another, whatever its labels are."""
        for name, value in self.settings.items():
            is_function = callable(value) and not dataclasses.is_dataclass(value)
            steps = range(int(self.settings["steps"])) if is_function else ()
            yield from (name, [float(value(step)) for step in steps] or _label(value))
        if os.path.isfile(device := os.path.expanduser(self.settings["device"])):
            yield Path(device).read_text(errors="replace")  # a profile may be edited


def cells(grid: Any) -> list[Cell]:
    """Every combination of a grid's values, or of each of several grids."""
    grids = [grid] if isinstance(grid, Mapping) else sequence(grid, "grid")
    axes = [_axes(one) for one in grids]
    shown = list(dict.fromkeys(name for one in axes for name in one))
    found = []
    for one in axes:
        for choice in itertools.product(*one.values()):
            labels = {name: label for name, (label, _) in zip(one, choice, strict=True)}
            values = {name: value for name, (_, value) in zip(one, choice, strict=True)}
            given = {name: values[name] for name in OPTIONAL if values.get(name) is not None}
            settings = {name: values.get(name, default) for name, default in DEFAULTS.items()}
            found.append(
                Cell(settings | given, {name: DEFAULTS.get(name) for name in shown} | labels)
            )
    return found


def _axes(grid: Any) -> dict[str, list[tuple[Any, Any]]]:
    """Each setting's labels and values."""
    if not isinstance(grid, Mapping):
        raise InputError(f"grid must be a dictionary such as {{'seed': range(9)}}, not {grid!r}.")
    axes = {}
    for key, given in grid.items():
        name = key if key in _NAMES else str(key).removesuffix("s")
        if name not in _NAMES:
            raise InputError(f"grid has the unknown key {key!r}. {advice(str(key), _NAMES)}")
        if name in axes:
            raise InputError(f"grid gives {name} twice.")
        is_many = isinstance(plain_number(given), Iterable) and not isinstance(given, str)
        listed = given.values() if isinstance(given, Mapping) else given if is_many else [given]
        stated = sequence(listed, f"grid[{key!r}]")
        values = [_setting(name, value) for value in stated]
        labels = [
            word if isinstance(word, str) else _label(value)
            for word, value in zip(stated, values, strict=True)
        ]
        labels = list(given) if isinstance(given, Mapping) else labels
        axes[name] = list(zip(labels, values, strict=True))
    return axes


def _setting(name: str, value: Any) -> Any:
    if name == "device":
        if not isinstance(value, str | os.PathLike):
            raise InputError(
                "grid: give each device by its name or its profile, so that every cell can open "
                f"its own, not as {value!r}."
            )
        return os.fspath(value)
    if name in ("protocol", "evolution") and isinstance(value, str):  # the same cell as by object
        return (as_protocol if name == "protocol" else as_evolution)(value, f"grid: {name}")
    if name == "optimizer" and callable(value):  # a class, or a function that makes one
        return value()
    if name == "seed" and value is None:
        raise InputError(
            "grid: a cell must be repeatable, so give seeds such as range(9), not None."
        )
    return plain_number(value)


def _label(value: Any) -> Any:
    if isinstance(value, int | float | str | None):
        return value
    if hasattr(value, "step"):
        return described_optimizer(value)
    return getattr(value, "__name__", None) or repr(value)
