"""Fermi–Dirac thermal measurements on PennyLane."""

import importlib
from typing import Any

from fdml_pl.errors import AccuracyWarning, BudgetExhausted, InputError, NotConverged

__version__ = "0.1.0"
__all__ = ["AccuracyWarning", "BudgetExhausted", "InputError", "NotConverged"]

# Lightest first, so that a classical name is found before PennyLane is imported.
_LAYERS = [
    "operators",
    "thermal",
    "problems",
    "solver",
    "files",
    "circuits",
    "backends",
    "hybrid",
    "machines",
]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("fdml_pl.plots")
    if not name.startswith("_") and name not in (*_LAYERS, "cli", "progress", "storage"):
        for layer in _LAYERS:
            module = importlib.import_module(f"fdml_pl.{layer}")
            if name in getattr(module, "__all__", ()):
                found = getattr(module, name)
                return getattr(found, name, found)
    raise AttributeError(f"module 'fdml_pl' has no attribute {name!r}")
