"""Trainable measurements, and the scikit-learn classifier that is made of them."""

import importlib
from typing import TYPE_CHECKING, Any

from fdml_pl.errors import require
from fdml_pl.machines.machine import FermiDiracMachine

if TYPE_CHECKING:
    from fdml_pl.machines.classifier import FermiDiracClassifier

__all__ = ["FermiDiracClassifier", "FermiDiracMachine"]


def __getattr__(name: str) -> Any:
    if name != "FermiDiracClassifier":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("sklearn", "sklearn")
    return importlib.import_module("fdml_pl.machines.classifier").FermiDiracClassifier
