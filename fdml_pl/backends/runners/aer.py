"""Qiskit's Aer simulator, through a PennyLane device."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pennylane as qp

from fdml_pl.backends.batch import Batch
from fdml_pl.backends.compile.program import GateProgram
from fdml_pl.backends.runners.plugin import PluginRunner, resampled
from fdml_pl.backends.runners.qiskit.device import qiskit_device
from fdml_pl.errors import require

#: Aer seeds a job's circuits this far apart, and the shots of a noisy circuit one apart.
_SEED_STRIDE = 2113


class AerRunner(PluginRunner):
    """Seeds each job, and keeps Qiskit's compiler from resynthesising small rotations away."""

    def open(self, width: int) -> Any:
        return qiskit_device(self.profile.device, width, **self.profile.arguments)

    def seed(self) -> int | None:
        return self.device().run_args.get("seed_simulator")

    @property
    def is_noisy(self) -> bool:
        options = None if self.owns_device else self.device().backend.options
        return super().is_noisy or getattr(options, "noise_model", None) is not None

    def gives_exact_results(self) -> bool:
        return self.owns_device or _holds_state(self.device())

    def groups(self, batch: Batch) -> list[list[int]]:
        is_noisy = getattr(self.device().backend.options, "noise_model", None) is not None
        groups = []
        for group in super().groups(batch):
            is_split = is_noisy and (batch.executions[group[0]].shots or 0) > _SEED_STRIDE
            groups += [[index] for index in group] if is_split else [group]
        return groups

    def frequencies(self, programs: Sequence[GateProgram], seed: int) -> Sequence[Any]:
        device = self.device()
        if programs[0].shots is None and not _holds_state(device):
            arguments = {**self.profile.arguments, "method": "statevector"}
            device = qiskit_device(self.profile.device, device.wires, **arguments)
        if not _holds_state(device):
            return self._send(device, programs, seed)
        # The plugin would sample a state from NumPy's global generator.
        exact = self._send(device, [replace(program, shots=None) for program in programs], seed)
        return resampled(exact, programs, seed)

    def _send(self, device: Any, programs: Sequence[GateProgram], seed: int) -> Sequence[Any]:
        plugin = device.target_device
        local = require("fdml_pl.backends.runners.qiskit.local", "ibm")
        own = plugin.run_args, plugin.transpile_args, plugin.compile_backend
        plugin.run_args = {**own[0], "seed_simulator": seed % 2**31}
        plugin.transpile_args = {"optimization_level": 0, **own[1]}
        plugin.compile_backend = own[2] or local.LocalBackend(plugin.backend, seed)
        try:
            tapes = [program.tape(self.labels) for program in programs]
            return qp.execute(tapes, device, diff_method=None, cache=False)
        finally:
            plugin.run_args, plugin.transpile_args, plugin.compile_backend = own


def _holds_state(device: Any) -> bool:
    return device.backend.options.get("method") in ("statevector", "unitary")
