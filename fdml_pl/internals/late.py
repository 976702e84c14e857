"""Modules that are imported at their first use, so that classical work never loads PennyLane."""

import importlib
import sys
from types import ModuleType
from typing import Any


class LateModule(ModuleType):
    """Stands for the module of its name."""

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module(self.__name__), name)


qp = LateModule("pennylane")


def is_pennylane_loaded() -> bool:
    """Until it is, no value can be of its types."""
    return sys.modules.get("pennylane") is not None
