"""A device with its profile: the one object that sends circuits."""

import importlib
import json
import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pennylane as qp

from fdml_pl.backends.batch import Batch
from fdml_pl.backends.circuit import Circuit, Scores, tallied
from fdml_pl.backends.compile.counting import count_two_qubit_gates, depth
from fdml_pl.backends.compile.lowering import Lowering
from fdml_pl.backends.compile.program import GateProgram
from fdml_pl.backends.compile.qasm import to_qasm
from fdml_pl.backends.cost import Cost
from fdml_pl.backends.export import Export, RuleExport
from fdml_pl.backends.ledger import Ledger
from fdml_pl.backends.limits import check_length, check_width
from fdml_pl.backends.profiles.catalogue import find_profile, profile_for_made
from fdml_pl.backends.profiles.families import family_of
from fdml_pl.backends.profiles.profile import COMMON_BASIS, Limits, Mitigation, Profile, Rates
from fdml_pl.backends.runners import unfinished
from fdml_pl.backends.runners.base import Runner
from fdml_pl.circuits import protocols
from fdml_pl.circuits.shallow import Rule
from fdml_pl.errors import InputError, warn
from fdml_pl.operators import Array, State
from fdml_pl.operators.checks import positive
from fdml_pl.operators.digest import digest

Value = TypeVar("Value")

_MOST_PURIFIED_WIRES = 20
#: What is worth writing out gate by gate, whatever the device.
_WRITABLE = Limits(qubits=4000, gates=10**7)


class Backend:
    """Whatever ``device`` may be, opened no sooner than it is needed."""

    def __init__(
        self,
        device: Any,
        budget: int | None = None,
        *,
        max_price: float | None = None,
        mitigate: bool = True,
    ) -> None:
        if not isinstance(mitigate, bool | np.bool_):
            raise InputError(
                f"mitigate must be True or False, not {mitigate!r}. The profile says how."
            )
        self._runner = _runner(device, mitigate)
        profile = self._profile
        if self._runner.mitigates and not mitigate:
            raise InputError(
                f"mitigate is False, but the arguments of {profile.name} have the vendor correct "
                "its results, as sharpen does. Take that argument out."
            )
        self.name: str = profile.name
        arguments = digest([str(sorted(profile.arguments.items()))])[:8]  # they may name an account
        #: What a profile's file may change, under the same name, in the results of its circuits.
        self.setup = f"{profile.device} with arguments {arguments} and {profile.mitigation}"
        #: The profile's default protocol, if it has one.
        self.protocol: protocols.Protocol | None = (
            getattr(protocols, profile.protocol)() if profile.protocol else None
        )
        #: Whether a mixed state costs no more than a pure one.
        self.holds_mixed_states = profile.mixed_states == "matrix"
        #: Whether results are corrected, and so are not those of a test that is run shot by shot.
        self.mitigated = self._runner.mitigates
        self.paid = profile.paid
        #: Whether it is a simulator with no noise, on which depth is cheap.
        self.is_ideal = self._runner.is_ideal
        #: Whether it is hardware, or a simulator that is known to have noise.
        self.is_noisy = self._runner.is_noisy
        #: Whether a barrier keeps its compiler from cancelling gates that undo each other.
        self.keeps_barriers = family_of(profile.device).mitigates
        self.most_qubits = profile.limits.qubits
        cap = None if max_price is None else positive(max_price, "max_price")
        if cap is not None and profile.paid and profile.rates is None:
            raise InputError(
                f"max_price can't be kept to, since {self.name} has no rates. Add [rates] to its "
                "profile, as in those that `fdml devices` lists, or give budget instead."
            )
        if cap is not None and profile.rates is None:
            warn(
                f"max_price caps nothing, since {self.name} has no rates. Add [rates] to its "
                "profile to rehearse a price, or give budget to cap the shots.",
                UserWarning,
            )
        self.ledger = Ledger(budget, cap)

    @property
    def _profile(self) -> Profile:
        return self._runner.profile

    @property
    def rates(self) -> Rates | None:
        """The prices that estimates are made from."""
        return self._profile.rates

    @property
    def has_rates(self) -> bool:
        """Whether there are seconds and prices to report."""
        return self.rates is not None

    @property
    def needs_cap(self) -> bool:
        """Whether it is paid for, and has neither a budget nor a max_price to run with."""
        return self.paid and not self.ledger.is_capped

    @property
    def device(self) -> Any:
        """The PennyLane device. It is None for a paid profile, which only :meth:`run` opens."""
        return None if self._profile.paid and self._runner.owns_device else self._runner.device()

    def seed(self) -> int | None:
        """A draw from the generator of a device that the user made, so that its seed counts."""
        return None if self._runner.owns_device else self._runner.seed()

    def reset(self, shots: int | None) -> str:
        """How circuits reuse a wire here."""
        return self._runner.reset(shots)

    def components(self, state: State) -> tuple[tuple[float, State], ...]:
        """Probabilities and states to run in place of ``state``, which may be mixed."""
        if self.holds_mixed_states or (
            self._profile.mixed_states == "purify"
            and state.qubits + state.hidden <= _MOST_PURIFIED_WIRES
        ):
            return ((1.0, state),)
        return state.ensemble()

    def mitigates(self, circuits: Sequence[Circuit]) -> bool:
        """Whether these circuits' results are corrected. Only a vendor corrects tallies."""
        is_own = self._profile.mitigation != Mitigation()
        return self.mitigated and not (is_own and any(one.is_tallied for one in circuits))

    def check(self, circuits: Sequence[Circuit]) -> None:
        """Raise PastLimitsError unless the device can run these."""
        self._runner.check(circuits)

    def simulation_seconds(self, circuits: Sequence[Circuit]) -> float:
        """Roughly how long a simulator takes over these. It is 0 for a machine, or its model."""
        return self._runner.simulation_seconds(circuits)

    def two_qubit_gates(self, circuits: Sequence[Circuit]) -> int:
        """The most in any of these, before routing and before any stretching."""
        programs = self._elementary(circuits)[1]
        return max((count_two_qubit_gates(program.nodes) for program in programs), default=0)

    def fault_chance(self, circuits: Sequence[Circuit]) -> float | None:
        """The chance that some gate fails in a shot of the worst of these, if that is known."""
        if self.paid and (self.needs_cap or not self.affords(circuits)):
            return None  # to find out may mean to connect, for circuits that won't be sent
        return self._runner.fault_chance(circuits)

    def shots(self, circuits: Sequence[Circuit]) -> int:
        """The most shots that running these would be charged, mitigation included."""
        return self._runner.batch(circuits).bill.shots

    def price(self, circuits: Sequence[Circuit]) -> float:
        """The most that running these would be charged, or 0 without rates."""
        return self._runner.batch(circuits).bill.price

    def jobs(self, circuits: Sequence[Circuit]) -> int:
        """The jobs that running these would take."""
        return self._runner.batch(circuits).bill.jobs

    def affords(self, circuits: Sequence[Circuit]) -> bool:
        """Whether running these would stay within the budget and the max_price."""
        bill = self._runner.batch(circuits).bill
        self._runner.make_room(bill)
        return self.ledger.affords(bill.shots, bill.price)

    def require(self, circuits: Sequence[Circuit]) -> None:
        """Raise BudgetExhausted unless it :meth:`affords` these."""
        bill = self._runner.batch(circuits).bill
        self.ledger.check(bill.shots, bill.price)

    def describe(self, cost: Cost) -> str:
        """A cost in words."""
        size = f"{cost.jobs:,} job{'s' * (cost.jobs != 1)} and {cost.shots:,} shots"
        if self.rates is None or cost.price is None:
            return size
        return f"{size}, for an estimated ${cost.price:,.2f} at the rates of {self.rates.date}"

    def session(self) -> AbstractContextManager[None]:
        """A stretch of batches, which share one session or batch where the profile asks for it."""
        return self._runner.session(self.ledger)

    def close_session(self) -> None:
        """Close that session early, since it is billed for as long as it is open."""
        self._runner.close_session()

    def resumable(self, work: Callable[[], Value], rng: np.random.Generator) -> Value:
        """Do work that sends batches, so that if it is stopped, the same work collects their jobs.

        :meth:`run` does so for each batch. Work needs it as a whole if it draws its circuits from
        ``rng``, or sends several batches. It may be begun more than once, up to its first batch.
        """
        ledger, machine = self.ledger, self._runner.machine()
        if machine is None or ledger.save_jobs is not None or ledger.is_probing:
            return work()
        text = json.dumps([self.setup, machine], sort_keys=True, default=lambda x: type(x).__name__)
        return unfinished.resumable(work, digest([text])[:12], rng, ledger)

    def tapes(self, circuits: Sequence[Circuit]) -> list[Any]:
        """The tapes that :meth:`run` would send, with any calibrations last."""
        return self._runner.tapes(circuits)

    def qasm(
        self,
        circuits: Sequence[Circuit],
        weights: Array | None = None,
        constant: float = 0.0,
        notes: Sequence[str] = (),
    ) -> Export:
        """Those tapes in OpenQASM, for the result ``constant + weights @ mean scores``."""
        (batch, programs), factors = self._written(circuits), np.ones(len(circuits))
        factors *= 1.0 if weights is None else weights
        rows = circuits[0].scores.shape[:-1] if circuits else ()
        scores = [
            np.zeros((*rows, 2 ** len(program.outputs)))
            if run.circuit is None
            else share * factors[run.circuit] * circuits[run.circuit].scores
            for program, run, share in zip(programs, batch.executions, batch.weights(), strict=True)
        ]
        shots = [program.shots for program in programs]
        own = [notes[run.circuit] for run in batch.executions if notes and run.circuit is not None]
        return Export(list(map(to_qasm, programs)), shots, scores, float(constant), notes=own)

    def qasm_with_rules(
        self,
        circuits: Sequence[Circuit],
        rules: Sequence[tuple[float, Rule]],
        notes: Sequence[str] = (),
    ) -> Export:
        """Tallied circuits in OpenQASM, each with its share of the shots and its rule."""
        batch, programs = self._written(circuits)
        owners = [run.circuit or 0 for run in batch.executions]
        pieces = zip(batch.weights(), owners, strict=True)
        return RuleExport(
            list(map(to_qasm, programs)),
            [program.shots for program in programs],
            [(share * rules[index][0], rules[index][1]) for share, index in pieces],
            [notes[index] for index in owners if notes],
        )

    def cost(self, circuits: Sequence[Circuit], *, any_shares: bool = False) -> Cost:
        """What running these would take, in one- and two-qubit gates, within the limits or not.

        With ``any_shares``, it is the most that they take however their shots are shared out.
        """
        (_, programs), batch = self._elementary(circuits), self._runner.batch(circuits)
        bill = batch.ceiling if any_shares else batch.bill
        stretch = batch.stretch
        return Cost(
            qubits=max(map(self._runner.width, circuits), default=0),
            circuits=bill.circuits,
            two_qubit_gates=stretch
            * max((count_two_qubit_gates(p.nodes) for p in programs), default=0),
            depth=stretch * max((depth(p.nodes, p.width) for p in programs), default=0),
            copies=bill.copies,
            shots=bill.shots,
            jobs=bill.jobs,
            seconds=bill.seconds if self.has_rates else None,
            price=bill.price if self.has_rates else None,
        )

    def run(self, circuits: Sequence[Circuit], rng: np.random.Generator) -> Scores:
        """Send one batch. A simulator's samples depend on ``rng`` alone."""
        if not circuits:
            return tallied()
        if self.needs_cap:
            cap = "max_price=, the most that it may spend, or " if self.has_rates else ""
            raise InputError(
                f"budget is missing, and {self.name} charges for its use. This call would take "
                f"{self.describe(self.cost(circuits))}. Give the Estimator {cap}budget=, the most "
                "shots that it may send."
            )
        return self.resumable(lambda: self._runner.run(circuits, rng, self.ledger), rng)

    def _written(self, circuits: Sequence[Circuit]) -> tuple[Batch, list[GateProgram]]:
        (lowering, lowered), batch = self._elementary(circuits), self._runner.batch(circuits)
        check_length(lowered, replace(self._profile, name="an export", limits=_WRITABLE), None)
        return batch, batch.programs(lowered, lowering)

    def _elementary(self, circuits: Sequence[Circuit]) -> tuple[Lowering, list[GateProgram]]:
        lowering = Lowering.to(self._profile.basis or COMMON_BASIS)
        counter = replace(self._profile, name="counting gate by gate")
        for circuit in circuits:
            reset = self.reset(circuit.shots)
            check_width(circuit, lowering.width(circuit), _WRITABLE.qubits, counter, reset)
        return lowering, [lowering.program(circuit) for circuit in circuits]


def _runner(device: Any, mitigate: bool) -> Runner:
    if isinstance(device, str | os.PathLike):
        profile, given = find_profile(device), None
    elif isinstance(device, qp.devices.Device):
        profile, given = profile_for_made(getattr(device, "short_name", device.name)), device
    else:
        raise InputError(
            "device must be a PennyLane device or its name, or a profile's name or path, not a "
            f"{type(device).__name__}."
        )
    if not mitigate:
        profile = replace(profile, mitigation=Mitigation())
    module, runner = family_of(profile.device).runner.split(".")
    runners = importlib.import_module(f"fdml_pl.backends.runners.{module}")
    return getattr(runners, runner)(profile, given)
