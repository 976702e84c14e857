"""What a user gave to one of PennyLane's plugins, which keeps it nowhere public."""

import inspect
from functools import partial
from typing import Any


def imported_circuit(function: Any) -> Any:
    """The Qiskit circuit behind a function from ``qp.from_qiskit`` or ``qp.from_qasm``."""
    while isinstance(function, partial):
        function = function.func
    if inspect.isfunction(function) and function.__module__ == "pennylane_qiskit.converter":
        return inspect.getclosurevars(inspect.unwrap(function)).nonlocals.get("quantum_circuit")
    return None


def braket_arguments(device: Any) -> dict[str, Any]:
    """Those arguments of a Braket device that decide how its tasks are sent."""
    return {"verbatim": device._verbatim, "max_parallel": device._max_parallel}


def braket_connection(device: Any) -> tuple[Any, Any, dict[str, Any]]:
    """A Braket device's machine, its S3 folder and the options of its tasks."""
    return device._device, device._s3_folder, device._run_kwargs


def qiskit_options(device: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options of a "qiskit.remote" device for the Sampler, and those for ``transpile``."""
    return device._kwargs, device._transpile_args
