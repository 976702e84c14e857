"""The interface of a runner, and what the runners that send gates share."""

import time
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.backends.batch import Batch, Packing
from fdml_pl.backends.circuit import Circuit, Scores
from fdml_pl.backends.compile.counting import count_gates, count_two_qubit_gates
from fdml_pl.backends.compile.lowering import Lowering
from fdml_pl.backends.compile.program import GateProgram
from fdml_pl.backends.cost import Bill
from fdml_pl.backends.counts import Counts
from fdml_pl.backends.ledger import Ledger
from fdml_pl.backends.limits import check_length, check_width, simulation_seconds
from fdml_pl.backends.mitigation.reuse import KeptCalibrations
from fdml_pl.backends.profiles.catalogue import blank_arguments, missing_extra
from fdml_pl.backends.profiles.families import Speed, family_of
from fdml_pl.backends.profiles.profile import COMMON_BASIS, Profile
from fdml_pl.errors import InputError, install_command, warn


class Runner(ABC):
    """Sends circuits to the user's device, or to one that it opens from the profile."""

    #: Whether a transform of the user's device, such as ``qp.add_noise``, takes effect.
    applies_transforms = False
    packing: Packing = "mixed"

    def __init__(self, profile: Profile, device: Any = None) -> None:
        self.owns_device = device is None
        self._device = device
        self.profile = profile if device is None else self.adapted(profile, device)

    def adapted(self, profile: Profile, device: Any) -> Profile:
        """The family's profile, corrected by what a device that the user made says of itself."""
        if hasattr(device, "original_device") and not self.applies_transforms:
            raise InputError(
                f"device: circuits reach {profile.name} past PennyLane's transforms, so one "
                'on this device would be ignored. Pass the plain device, or use "default.mixed".'
            )
        return profile

    def device(self, width: int = 1) -> Any:
        """A device with at least ``width`` wires. Opening a cloud device connects."""
        if self.owns_device and (self._device is None or _too_narrow(self._device, width)):
            self._device = self._opened(width)
        return self._device

    def open(self, width: int) -> Any:
        """A new device from the profile."""
        return qp.device(self.profile.device, **self.profile.arguments)

    @property
    def is_ideal(self) -> bool:
        """Whether the device is a simulator with no noise, on which depth is cheap."""
        return False

    @property
    def is_noisy(self) -> bool:
        """Whether the device is known to have noise."""
        return self.profile.paid or hasattr(self._device, "original_device")

    @property
    def mitigates(self) -> bool:
        """Whether results are corrected, and so are not those of a test run shot by shot."""
        return self.profile.mitigation.readout or self.profile.mitigation.extrapolates

    def session(self, ledger: Ledger) -> AbstractContextManager[None]:
        """A stretch of batches that belong together, for a service that can make use of that."""
        return nullcontext()

    def make_room(self, bill: Bill) -> None:
        """Count a billed session's time, and close it unless the caps leave it time for this."""
        return

    def close_session(self) -> None:
        """Stop a session's billing now. A later batch opens another."""
        return

    def machine(self) -> Any:
        """Plain data that says where and how jobs run, if they can be collected by their ids."""
        return None

    def batch(self, circuits: Sequence[Circuit], calibrates: bool = True) -> Batch:
        """The circuits, fitted to the device's jobs."""
        return Batch(circuits, self.profile, self.packing, self.gates(circuits), calibrates)

    def gates(self, circuits: Sequence[Circuit]) -> list[tuple[int, int]] | None:
        """Each circuit's gates and its two-qubit ones, if a price or a limit depends on them."""
        profile, rates = self.profile, self.profile.rates
        is_priced = rates and (rates.per_one_qubit_gate or rates.per_two_qubit_gate)
        if not is_priced and not profile.limits.batch_gates:
            return None
        lowering = Lowering.to(profile.basis or COMMON_BASIS)
        nodes = [lowering.program(circuit).nodes for circuit in circuits]
        # An empty circuit is sent with an idle gate.
        return [(max(count_gates(one), 1), count_two_qubit_gates(one)) for one in nodes]

    def simulation_seconds(self, circuits: Sequence[Circuit]) -> float:
        """Roughly how long a simulator would take over these, or 0 if that isn't known."""
        return 0.0

    def fault_chance(self, circuits: Sequence[Circuit]) -> float | None:
        """The greatest chance that a gate fails in one shot, or None without error rates."""
        return None if self.is_noisy else 0.0

    def seed(self) -> int | None:
        """A number that the seed of the user's device decides, if it has one."""
        return None

    def reset(self, shots: int | None) -> str:
        """How circuits reuse a wire. Only a channel does so without sampling."""
        return self.profile.reset if shots or self.profile.reset == "channel" else "none"

    def width(self, circuit: Circuit) -> int:
        """The wires that a circuit takes."""
        return Lowering.to(COMMON_BASIS).width(circuit)

    @abstractmethod
    def check(self, circuits: Sequence[Circuit]) -> None:
        """Raise PastLimitsError unless the device can run these."""

    @abstractmethod
    def tapes(self, circuits: Sequence[Circuit]) -> list[Any]:
        """The tapes that :meth:`run` would send."""

    @abstractmethod
    def run(self, circuits: Sequence[Circuit], rng: np.random.Generator, ledger: Ledger) -> Scores:
        """Charge the ledger, and run the circuits as one batch."""

    def _opened(self, width: int) -> Any:
        profile = self.profile
        if extra := missing_extra(profile):
            raise ImportError(f"{profile.name} needs an extra: run {install_command(extra)}.")
        if blank := blank_arguments(profile):
            raise InputError(
                f"device: {profile.name} doesn't say which machine to use. Copy its profile (see "
                f"`fdml devices`), fill in arguments.{blank[0]}, and pass the copy's path."
            )
        try:
            return self.open(width)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"device: {profile.device} refused the arguments of {profile.name}: {error}"
            ) from error

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_device": None} if self.owns_device else self.__dict__


class GateRunner(Runner):
    """A runner that lowers circuits to gates, and mitigates as its profile says."""

    _has_noticed = False

    def adapted(self, profile: Profile, device: Any) -> Profile:
        profile = super().adapted(profile, device)
        if device.wires is None:
            return profile
        # Wires that were counted out for a circuit leave none to purify a state with.
        mixed_states = "ensemble" if profile.mixed_states == "purify" else profile.mixed_states
        limits = replace(profile.limits, qubits=len(device.wires))
        return replace(profile, mixed_states=mixed_states, limits=limits)

    @abstractmethod
    def execute(
        self, batch: Batch, programs: Sequence[GateProgram], seed: int, ledger: Ledger
    ) -> list[Counts]:
        """Run the programs of a batch that the ledger has been charged for."""

    def read_qubits(self, programs: Sequence[GateProgram]) -> set[Hashable]:
        """The device's own qubits that these programs would be read on."""
        return {wire for program in programs for wire in program.outputs}

    def next_batch(
        self,
        circuits: Sequence[Circuit],
        lowered: Sequence[GateProgram],
        rng: np.random.Generator,
        ledger: Ledger,
    ) -> Batch:
        """The batch to send now. It has calibrations unless those that were kept will do."""
        batch, mitigation = self.batch(circuits), self.profile.mitigation
        now = time.time() if self.profile.paid else 0.0
        if batch.calibrates and batch.measured_shots and ledger.calibrations:
            bare = self.batch(circuits, calibrates=False)
            qubits = self.read_qubits(bare.programs(lowered, self.lowering))
            kept = KeptCalibrations(ledger.calibrations, now, mitigation.fresh_minutes)
            batch = bare if kept.cover(qubits, batch.measured_shots) else batch
        batch.time = now
        return batch

    def gives_exact_results(self) -> bool:
        """Whether the device can run without shots."""
        return True

    @property
    def labels(self) -> Sequence[Hashable] | None:
        """The wires of the user's device, if it has any."""
        return None if self.owns_device or self._device.wires is None else self._device.wires.labels

    @property
    def lowering(self) -> Lowering:
        """The lowering to this device's gates."""
        profile = self.profile
        if profile.mitigation.extrapolates:  # only gates can be run backwards
            return Lowering.to(profile.basis or COMMON_BASIS)
        return Lowering.to(profile.basis, profile.mixed_states == "matrix")

    def width(self, circuit: Circuit) -> int:
        return self.lowering.width(circuit)

    @property
    def speed(self) -> Speed | None:
        """How fast the device is, if it is a simulator and that is known."""
        return family_of(self.profile.device).speed

    def simulation_seconds(self, circuits: Sequence[Circuit]) -> float:
        speed = self.speed
        if speed is None or speed.has_noise:  # a rehearsal must choose as the real run would
            return 0.0
        return simulation_seconds(list(map(self.lowering.program, circuits)), self.profile, speed)

    def check(self, circuits: Sequence[Circuit]) -> None:
        self._checked(circuits)

    def tapes(self, circuits: Sequence[Circuit]) -> list[Any]:
        lowered, _ = self._checked(circuits)
        programs = self.batch(circuits).programs(lowered, self.lowering)
        return [program.tape(self.labels) for program in programs]

    def run(self, circuits: Sequence[Circuit], rng: np.random.Generator, ledger: Ledger) -> Scores:
        if not self.gives_exact_results() and any(circuit.shots is None for circuit in circuits):
            raise InputError(
                f"shots is None, but {self.profile.name} only samples. Give a number of shots, or "
                'use a simulator such as "lightning.qubit" for exact probabilities.'
            )
        lowered, notice = self._checked(circuits)
        batch = self.next_batch(circuits, lowered, rng, ledger)
        programs = batch.programs(lowered, self.lowering)
        ledger.check_due(batch.bill, batch.prepaid)
        if notice and not self._has_noticed:
            warn(notice, UserWarning)
            self._has_noticed = True
        profile = self.profile
        self.device(max(program.width for program in programs))
        if self.profile is not profile:  # the machine has told its own limits
            self.check(circuits)
        ledger.charge(batch.bill, batch.prepaid)
        outcomes = self.execute(batch, programs, draw_seed(rng), ledger)
        return batch.scores(outcomes, ledger.calibrations)

    def _checked(self, circuits: Sequence[Circuit]) -> tuple[list[GateProgram], str]:
        """The circuits' programs, and any notice that they are slow."""
        profile, lowering = self.profile, self.lowering
        if circuits:
            widest = max(circuits, key=lowering.width)
            reset = self.reset(widest.shots)
            check_width(widest, lowering.width(widest), profile.limits.qubits, profile, reset)
        programs = [lowering.program(circuit) for circuit in circuits]
        return programs, check_length(programs, profile, self.speed)


def draw_seed(rng: np.random.Generator) -> int:
    """The one draw that a batch takes from the estimator's generator."""
    return int(rng.integers(2**63))


def _too_narrow(device: Any, width: int) -> bool:
    return device.wires is not None and len(device.wires) < width
