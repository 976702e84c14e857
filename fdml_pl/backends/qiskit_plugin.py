"""What PennyLane loads for ``qp.from_qiskit`` and for Qiskit's devices, by our entry points.

They are those of its Qiskit plugin. Without it, PennyLane's own error wouldn't name our extra.
"""

import importlib.util
from typing import Any

from pennylane.exceptions import DeviceError

from fdml_pl.errors import install_command


def is_installed() -> bool:
    """Whether PennyLane's Qiskit plugin is there."""
    return importlib.util.find_spec("pennylane_qiskit") is not None


def __getattr__(name: str) -> Any:
    is_device = name.endswith("Device")
    if not is_device and not name.startswith("load"):
        raise AttributeError(name)
    if is_installed():
        return getattr(importlib.import_module("pennylane_qiskit"), name)
    without = 'a profile such as "aer" or "ibm"' if is_device else "a QuantumCircuit as a state"
    raise (DeviceError if is_device else RuntimeError)(  # as PennyLane would
        "This needs pennylane-qiskit, from the 'qiskit-plugin' extra: run "
        f"{install_command('qiskit-plugin')}. It brings an old client for IBM, and fdml_pl takes "
        f"{without} without it."
    )
