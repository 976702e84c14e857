"""A device that understands this package's templates, and needs no gates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdml_pl.backends.circuit import Circuit, Scores, plain_scores, template_tapes
from fdml_pl.backends.compile.lowering import Lowering
from fdml_pl.backends.cost import Bill
from fdml_pl.backends.ledger import Ledger
from fdml_pl.backends.limits import simulation_seconds
from fdml_pl.backends.profiles.families import family_of
from fdml_pl.backends.runners.base import Runner
from fdml_pl.internals.seeding import replaced


class TemplateRunner(Runner):
    """Hands whole circuits to a device's ``frequencies``, which samples from its ``rng``."""

    @property
    def is_ideal(self) -> bool:
        return True

    def seed(self) -> int | None:
        return int(self.device().rng.integers(2**63))

    def check(self, circuits: Sequence[Circuit]) -> None:
        """Depth costs such a device nothing, and it refuses for itself what it can't hold."""

    def simulation_seconds(self, circuits: Sequence[Circuit]) -> float:
        """The time of those circuits that have no closed form, which it runs gate by gate."""
        lowering, speed = Lowering.to(None), family_of("lightning.qubit").speed
        programs = [
            lowering.program(one)
            for one in circuits
            if not (one.readout.has_closed_form or one.readout.works_in_span)
        ]
        return simulation_seconds(programs, self.profile, speed) if speed else 0.0

    def tapes(self, circuits: Sequence[Circuit]) -> list[Any]:
        return template_tapes(circuits)

    def run(self, circuits: Sequence[Circuit], rng: np.random.Generator, ledger: Ledger) -> Scores:
        shots = copies = 0
        for circuit in circuits:
            shots += circuit.shots or 0
            copies += (circuit.shots or 1) * circuit.copies
        has_rates = self.profile.rates is not None
        ledger.charge(
            self.batch(circuits).bill if has_rates else Bill(shots, len(circuits), copies, 1)
        )
        device = self.device()
        with replaced(device, "rng", rng):
            return plain_scores(circuits, device.frequencies(circuits))
