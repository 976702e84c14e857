"""A device with its profile: the one object that sends circuits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.backends.circuit import Circuit, Scores, plain_scores, template_tapes
from fdml_pl.backends.ledger import Ledger
from fdml_pl.circuits.protocols import Protocol
from fdml_pl.errors import InputError
from fdml_pl.operators import State


class PastLimitsError(InputError):
    """A circuit is too wide or too deep for the device. Nothing was sent."""


@dataclass(frozen=True)
class Cost:
    """What a batch of circuits asks of a device.

    Attributes:
        qubits: the width of the widest circuit.
        circuits: how many are sent.
        two_qubit_gates: the most in any one circuit, before routing.
        depth: that of the deepest circuit.
        copies: the copies of states that all the shots consume.
        shots: the shots of all the circuits.
    """

    qubits: int
    circuits: int
    two_qubit_gates: int
    depth: int
    copies: int
    shots: int


class Backend:
    """Whatever ``device`` may be, opened no sooner than it is needed."""

    def __init__(self, device: Any, budget: int | None = None) -> None:
        self.device = qp.device(device) if isinstance(device, str) else device
        self.name: str = self.device.name
        #: The profile's default protocol, if it has one.
        self.protocol: Protocol | None = None
        #: Whether a mixed state costs no more than a pure one.
        self.holds_mixed_states = self.name in ("default.mixed", "fdml.spectral")
        self.ledger = Ledger(budget)

    def seed(self) -> int | None:
        """A draw from the generator of a device that the user made, so that its seed counts."""
        return None

    def reset(self, shots: int | None) -> str:
        """How circuits reuse a wire here."""
        return "channel" if self.holds_mixed_states else "measure" if shots else "none"

    def components(self, state: State) -> tuple[tuple[float, State], ...]:
        """Probabilities and states to run in place of ``state``, which may be mixed."""
        return ((1.0, state),)

    def check(self, circuits: Sequence[Circuit]) -> None:
        """Raise PastLimitsError unless the device can run these."""

    def shots(self, circuits: Sequence[Circuit]) -> int:
        """The shots that running these would be charged, mitigation included."""
        return sum(circuit.shots or 0 for circuit in circuits)

    def tapes(self, circuits: Sequence[Circuit]) -> list[Any]:
        """The tapes that :meth:`run` would send."""
        return template_tapes(circuits)

    def qasm(self, circuits: Sequence[Circuit]) -> list[str]:
        """Those tapes as OpenQASM programs."""
        return [qp.to_openqasm(tape) for tape in self.tapes(circuits)]

    def cost(self, circuits: Sequence[Circuit]) -> Cost:
        """What running these would take, in one- and two-qubit gates."""
        raise NotImplementedError

    def run(self, circuits: Sequence[Circuit], rng: np.random.Generator) -> Scores:
        """Send one batch. A simulator's samples depend on ``rng`` alone."""
        self.check(circuits)
        copies = sum(circuit.copies * (circuit.shots or 0) for circuit in circuits)
        self.ledger.charge(self.shots(circuits), len(circuits), copies)
        generator = self.device.setup_execution_config().device_options["rng"]
        generator.bit_generator.state = np.random.PCG64(rng.integers(2**63)).state
        return plain_scores(circuits, qp.execute(self.tapes(circuits), self.device, diff_method=None))
