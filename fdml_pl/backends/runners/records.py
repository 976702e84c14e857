"""How paid jobs are written down in a ledger, and found there again by a resumed run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fdml_pl.backends.batch import Batch
from fdml_pl.backends.circuit import Circuit
from fdml_pl.backends.compile.program import GateProgram, unroll
from fdml_pl.backends.ledger import Ledger
from fdml_pl.backends.profiles.profile import Limits, Profile, strictest
from fdml_pl.errors import warn
from fdml_pl.operators.digest import digest

#: In place of an id: not submitted; to be submitted anew; perhaps submitted, with this token.
UNSENT, LOST, IN_DOUBT = "", "lost", "?"

_IONQ = Limits(shots=10_000, batch=100)
#: The limits by which checkpoints of version 1 split a batch, unless their profile gave others.
_FIRST_LIMITS = {
    "qiskit.remote": Limits(shots=100_000, batch_shots=10**7),
    "braket.aws.qubit": Limits(shots=2000, least_shots=100, batch=100),
    "ionq.qpu": _IONQ,
    "ionq.simulator": _IONQ,
}


class JobRecord:
    """One job's entry in the ledger: the ids of its failed attempts, and then its state."""

    def __init__(self, ledger: Ledger, entries: list[str], number: int) -> None:
        self._ledger, self._entries, self._number = ledger, entries, number
        *self.failed, self.state = entries[number].split(" ")

    @property
    def has_id(self) -> bool:
        """Whether the state is the id of a job that was accepted."""
        return _is_id(self.state)

    def store(self, state: str) -> None:
        """Change the state, on disk too."""
        if state == LOST and self.has_id:
            self.failed.append(self.state)
        self.state = state
        self._entries[self._number] = " ".join([*self.failed, state])
        if self._ledger.save_jobs is not None:
            self._ledger.save_jobs()


def key_of(batch: Batch, programs: Sequence[GateProgram], device: str, seed: int) -> str:
    """The seed tells a batch from an equal one, and a resumed run draws it again."""
    groups = [group for group, _ in batch.jobs()]
    return f"{seed}:{digest([device, groups, *_identity(programs)])[:16]}"


def stored_key(ledger: Ledger, key: str) -> str | None:
    """The key as the ledger has it, where a calibration's time may follow."""
    return next((other for other in ledger.jobs if other.partition("@")[0] == key), None)


def holds_jobs(jobs: Mapping[str, list[str]]) -> bool:
    """Whether any of these records is of a job that the service may have."""
    return any(entry not in (UNSENT, LOST) for entries in jobs.values() for entry in entries)


def first_packing(
    circuits: Sequence[Circuit], profile: Profile, program_sets: Limits, gates: Any
) -> Batch:
    """The batch as checkpoints of version 1 hold it, with each circuit's shots as they were asked.

    ``program_sets`` has the machine's own limits on a job.
    """
    limits = replace(_FIRST_LIMITS.get(profile.device, Limits()), **profile.stated_limits)
    limits = replace(
        limits,
        batch=strictest(limits.batch, program_sets.batch),
        batch_shots=strictest(limits.batch_shots, program_sets.batch_shots),
    )
    packing: Any = "mixed" if profile.device == "qiskit.remote" else "sorted"
    return Batch(circuits, replace(profile, limits=limits), packing, gates)


def warn_of_orphans(ledger: Ledger, key: str) -> None:
    """Name any jobs that were submitted in this batch's place, for other circuits."""
    seed = key.split(":")[0]
    others = [ids for old, ids in ledger.jobs.items() if old != key and old.split(":")[0] == seed]
    states = [entry.split(" ")[-1] for entries in others for entry in entries]
    if orphans := list(filter(_is_id, states)):
        warn(
            f"The stopped run submitted {', '.join(orphans)} for other circuits than it now asks "
            "for. Those jobs can't be used, and are not cancelled.",
            UserWarning,
        )


def _is_id(state: str) -> bool:
    return state not in (UNSENT, LOST) and not state.startswith(IN_DOUBT)


def _identity(programs: Sequence[GateProgram]) -> Iterator[Any]:
    for program in programs:
        gates = unroll(program.nodes)
        yield [program.shots, program.outputs, [(gate.name, gate.wires.labels) for gate in gates]]
        yield np.array([float(angle) for gate in gates for angle in gate.data])
