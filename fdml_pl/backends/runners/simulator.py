"""PennyLane's own simulators, with as little as possible between the gates and the kernels."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.backends.batch import Packing
from fdml_pl.backends.circuit import Circuit
from fdml_pl.backends.compile.fusion import fused
from fdml_pl.backends.compile.program import GateLoop, GateProgram, Nodes, count_resets
from fdml_pl.backends.profiles.profile import COMMON_BASIS, Profile
from fdml_pl.backends.runners.plugin import PluginRunner
from fdml_pl.circuits.synthesis.reset import Reset
from fdml_pl.internals.seeding import replaced, seeded

_MOST_FUSED_WIDTH = 12  # on more wires, a kernel's time outweighs Python's


class SimulatorRunner(PluginRunner):
    """A device that takes any number of wires and unequal shots."""

    packing: Packing = "mixed"

    def adapted(self, profile: Profile, device: Any) -> Profile:
        profile = super().adapted(profile, device)
        # A transformed device, such as one from qp.add_noise, must meet real gates, one by one.
        is_plain = type(device) is qp.plugin_devices[profile.device].load()
        return profile if is_plain else replace(profile, basis=COMMON_BASIS)

    def open(self, width: int) -> Any:
        return qp.device(self.profile.device, seed=0, **self.profile.arguments)

    @property
    def is_ideal(self) -> bool:
        if self.owns_device:
            return not self.profile.arguments.get("readout_prob")
        return not self.profile.basis and not getattr(self.device(), "readout_err", None)

    @property
    def is_noisy(self) -> bool:
        return not self.is_ideal

    def fault_chance(self, circuits: Sequence[Circuit]) -> float | None:
        # Only a transform makes gates noisy here. A plain device may at most misread.
        return None if hasattr(self._device, "original_device") else 0.0

    @property
    def _needs_real_gates(self) -> bool:
        return bool(self.profile.basis) or self.profile.mitigation.extrapolates

    def _directly(self, programs: Sequence[GateProgram], seed: int) -> Sequence[Any]:
        """Skip the device's preprocessing, which has nothing left to do."""
        device = self.device()
        with seeded(device, seed), qp.QueuingManager.stop_recording():
            return device.execute([program.tape(self.labels) for program in programs])


class StateVectorRunner(SimulatorRunner):
    """``lightning.qubit`` and ``default.qubit``, where a reset makes each shot a simulation."""

    def frequencies(self, programs: Sequence[GateProgram], seed: int) -> Sequence[Any]:
        if self._needs_real_gates:
            return super().frequencies(programs, seed)
        per_shot = any(count_resets(program.nodes) for program in programs)
        programs = [
            replace(program, nodes=fused(program.nodes, everywhere=per_shot))
            if program.width <= _MOST_FUSED_WIDTH
            else program
            for program in programs
        ]
        return super().frequencies(programs, seed) if per_shot else self._directly(programs, seed)


class DensityMatrixRunner(SimulatorRunner):
    """``default.mixed``, where every gate is costly."""

    def frequencies(self, programs: Sequence[GateProgram], seed: int) -> Sequence[Any]:
        device = self.device()
        flips = device.readout_err
        if isinstance(flips, int | float):  # it stores readout_prob where it looks for channels
            flips = [partial(qp.BitFlip, float(flips))]
        with replaced(device, "readout_err", flips):
            return self._simulated(programs, seed)

    def _simulated(self, programs: Sequence[GateProgram], seed: int) -> Sequence[Any]:
        if self._needs_real_gates:
            return super().frequencies(programs, seed)
        with qp.QueuingManager.stop_recording():
            programs = [
                replace(program, nodes=_joint_resets(fused(program.nodes, everywhere=True)))
                for program in programs
            ]
        return self._directly(programs, seed)


def _joint_resets(nodes: Nodes) -> Nodes:
    """Replace each stretch of resets by one partial trace, which is faster than their channels."""
    joined: list[Any] = []
    for kind, stretch in itertools.groupby(nodes, key=type):
        if kind is Reset:
            wires = sorted({node.wires[0] for node in stretch})
            ground = np.zeros((2 ** len(wires),) * 2, dtype=complex)
            ground[0, 0] = 1
            joined.append(qp.QubitDensityMatrix(ground, wires))
        elif kind is GateLoop:
            joined += [GateLoop(_joint_resets(loop.body), loop.times) for loop in stretch]
        else:
            joined += stretch
    return tuple(joined)
