"""The exceptions and warnings that every layer shares."""

import importlib
import sys
import warnings
from types import FrameType, ModuleType
from typing import Any

_LIBRARIES = ("fdml_pl", "pennylane")


class InputError(ValueError):
    """An argument can't be used. The message names the argument, the cause and the remedy."""


class NotConverged(RuntimeError):  # noqa: N818
    """The solver ran out of steps or digits. ``solution`` holds the best point that it reached."""

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class BudgetExhausted(RuntimeError):  # noqa: N818
    """A batch of circuits would pass the estimator's shot budget. None of it was sent."""


class AccuracyWarning(UserWarning):
    """A result was returned, but it is less accurate than was asked for."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Issue a warning that points at the user's line, however deep the call is."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and _package(frame) in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]


def install_command(extra: str) -> str:
    """The command that adds an extra to an installation."""
    return f'pip install ".[{extra}]" in a clone of fdml-pl'


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module}, from the '{extra}' extra: run {install_command(extra)}."
        ) from error
