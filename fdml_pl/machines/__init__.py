"""Measurements that are trained on data. Start at ``machine``, ``classifier`` or ``detector``."""

import importlib
from typing import TYPE_CHECKING, Any

from fdml_pl.errors import require
from fdml_pl.machines.detector.detector import FermiDiracDetector
from fdml_pl.machines.machine import FermiDiracMachine

if TYPE_CHECKING:
    from fdml_pl.machines.classifier.classifier import FermiDiracClassifier


def _classifier() -> Any:
    require("sklearn", "sklearn")
    return importlib.import_module("fdml_pl.machines.classifier.classifier").FermiDiracClassifier


class _MissingClassifier:
    """The classifier needs the sklearn extra. This stands in, so that ``import *`` works."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        return _classifier()(*args, **kwargs)

    @staticmethod
    def load(*args: Any, **kwargs: Any) -> Any:
        return _classifier().load(*args, **kwargs)


def __getattr__(name: str) -> Any:
    if name != "FermiDiracClassifier":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return _classifier()
    except ImportError:
        return _MissingClassifier
