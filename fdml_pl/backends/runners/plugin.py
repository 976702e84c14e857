"""Any PennyLane device, through its own ``execute``."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.backends.batch import Batch, Packing
from fdml_pl.backends.circuit import Circuit, Scores
from fdml_pl.backends.compile.program import GateProgram
from fdml_pl.backends.counts import Counts
from fdml_pl.backends.ledger import Ledger
from fdml_pl.backends.runners.base import GateRunner
from fdml_pl.backends.runners.retry import with_retries
from fdml_pl.errors import InputError
from fdml_pl.internals.seeding import drawn_seed, seeded

_UNFIT = {
    "default.qutrit": "has qutrits, not qubits",
    "default.qutrit.mixed": "has qutrits, not qubits",
    "default.gaussian": "has qumodes, not qubits",
}
_FIT = 'Use a device that runs any qubit gate and gives qp.probs, such as "lightning.qubit".'


class PluginRunner(GateRunner):
    """Sends tapes in groups of equal shots, since plugins misread unequal ones."""

    applies_transforms = True
    packing: Packing = "sorted"

    def open(self, width: int) -> Any:
        return qp.device(self.profile.device, wires=width, **self.profile.arguments)

    def seed(self) -> int | None:
        return drawn_seed(self.device())

    def run(self, circuits: Sequence[Circuit], rng: np.random.Generator, ledger: Ledger) -> Scores:
        name = self.profile.device
        if name in _UNFIT:
            raise InputError(f"device: {name} {_UNFIT[name]}. {_FIT}")
        return super().run(circuits, rng, ledger)

    def groups(self, batch: Batch) -> list[list[int]]:
        """The indices of the programs that go to the device together."""
        return [group for group, _ in batch.jobs()]

    def frequencies(self, programs: Sequence[GateProgram], seed: int) -> Sequence[Any]:
        """Run one group."""
        tapes = [program.tape(self.labels) for program in programs]
        with seeded(self.device(), seed):
            return qp.execute(tapes, self.device(), diff_method=None, cache=False)

    def execute(
        self, batch: Batch, programs: Sequence[GateProgram], seed: int, ledger: Ledger
    ) -> list[Counts]:
        outcomes = {}
        for number, group in enumerate(self.groups(batch)):
            members = [programs[index] for index in group]
            own_seed = int(np.random.SeedSequence([seed, number]).generate_state(1, np.uint64)[0])
            results = with_retries(partial(self.frequencies, members, own_seed), self._is_transient)
            for index, frequencies in zip(group, results, strict=True):
                read = Counts.from_shots if np.ndim(frequencies) > 1 else Counts.from_frequencies
                outcomes[index] = read(programs[index].outputs, frequencies)
        return [outcomes[index] for index in range(len(programs))]

    def _is_transient(self, error: Exception) -> bool:
        # A plugin gives no job id, so after any later fault a paid job may be running already.
        passing = ConnectionRefusedError if self.profile.paid else ConnectionError | TimeoutError
        return isinstance(error, passing)


class ResamplingRunner(PluginRunner):
    """For a simulator that takes no seed: it gives probabilities, and shots are drawn from them."""

    packing: Packing = "mixed"

    def frequencies(self, programs: Sequence[GateProgram], seed: int) -> Sequence[Any]:
        exact = super().frequencies([replace(program, shots=None) for program in programs], seed)
        return resampled(exact, programs, seed)


def resampled(
    distributions: Sequence[Any], programs: Sequence[GateProgram], seed: int
) -> list[Any]:
    """The frequencies of each program's shots, drawn from its distribution."""
    rng, frequencies = np.random.default_rng(seed), []
    for distribution, program in zip(distributions, programs, strict=True):
        exact = np.clip(np.ravel(distribution), 0, None)
        shots = program.shots
        frequencies.append(rng.multinomial(shots, exact / exact.sum()) / shots if shots else exact)
    return frequencies
