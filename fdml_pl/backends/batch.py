"""The programs that stand for a batch of circuits, and the way back from their outcomes."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from fdml_pl.backends.circuit import Circuit, Scores, mean_and_variance, tallied
from fdml_pl.backends.compile.lowering import Lowering
from fdml_pl.backends.compile.program import GateProgram
from fdml_pl.backends.cost import Bill
from fdml_pl.backends.counts import Counts, Tally
from fdml_pl.backends.mitigation import zero_noise
from fdml_pl.backends.mitigation.calibration import Calibration, calibrations
from fdml_pl.backends.mitigation.reuse import KeptCalibrations, calibration_shots
from fdml_pl.backends.packing import Job, Load, evened, most_jobs, packed
from fdml_pl.backends.profiles.profile import Limits, Mitigation, Profile
from fdml_pl.errors import InputError

#: Whether a job takes "mixed" shots, circuits are "sorted" by theirs, or those are "evened".
Packing = Literal["mixed", "sorted", "evened"]

_MOST_EXTRA_PIECES = 1000


class Execution(NamedTuple):
    """A circuit's index, or None for a calibration, at a noise scale and with some of its shots."""

    circuit: int | None
    scale: int
    shots: int | None


class Batch:
    """Circuits stretched for extrapolation and split at the limit on shots, then calibrations.

    ``gates`` has each circuit's gates, and the two-qubit ones among them, where they matter.
    """

    def __init__(
        self,
        circuits: Sequence[Circuit],
        profile: Profile,
        packing: Packing = "mixed",
        gates: Sequence[tuple[int, int]] | None = None,
        calibrates: bool = True,
    ) -> None:
        self._is_tallied = any(circuit.is_tallied for circuit in circuits)
        if self._is_tallied:
            profile = replace(profile, mitigation=Mitigation())
        self.circuits, self._profile = circuits, profile
        #: The most that a circuit is stretched.
        self.stretch = profile.mitigation.noise_scales[-1]
        self._gates = gates or [(0, 0)] * len(circuits)
        #: When it is sent, in seconds. On a simulator, whose noise never drifts, it stays 0.
        self.time = 0.0
        #: What the ledger was charged for it before it was stopped.
        self.prepaid = Bill()
        mitigation, limits = profile.mitigation, profile.limits
        pieces = [
            (Execution(index, scale, shots), repeats)
            for index, circuit in enumerate(circuits)
            for scale in mitigation.noise_scales
            for shots, repeats in _split(circuit.shots, limits)
        ]
        #: Those of the circuits alone.
        self.measured_shots = sum(repeats * (run.shots or 0) for run, repeats in pieces)
        self.calibrates = calibrates and mitigation.readout and bool(circuits)
        if self.calibrates:
            wanted = min(calibration_shots(self.measured_shots), _most_shots(limits))
            shots = max(int(wanted), limits.least_shots) if self.measured_shots else None
            pieces += [(Execution(None, 1, shots), 1)] * 2
        self.size = sum(repeats for _, repeats in pieces)
        self._is_too_large = self.size - len(pieces) > _MOST_EXTRA_PIECES
        if not self._is_too_large:
            pieces = [(run, 1) for run, repeats in pieces for _ in range(repeats)]
        self._runs = [run for run, _ in pieces]
        self._loads = [Load(run.shots or 0, self._size(run)[0], count) for run, count in pieces]
        shares_jobs = packing == "evened" and limits.batch != 1
        if shares_jobs and not self._is_too_large and pieces and all(r.shots for r in self._runs):
            self._loads = evened(self._loads, limits)
            self._runs = [
                run._replace(shots=load.shots * load.repeats)
                for run, load in zip(self._runs, self._loads, strict=True)
            ]
        self._jobs = packed(self._loads, limits, equal_shots=packing != "mixed")

    @cached_property
    def bill(self) -> Bill:
        """What the whole batch is charged."""
        bills = [[job.times * part for part in self._job_bill(job)] for job in self._jobs]
        return Bill.total(bills)._replace(circuits=self.size)

    @cached_property
    def ceiling(self) -> Bill:
        """The most that it is charged if its circuits share the same shots in other proportions."""
        limits, rates, bill = self._profile.limits, self._profile.rates, self.bill
        scales, count = len(self._profile.mitigation.noise_scales), len(self.circuits)
        asked = sum(circuit.shots or 0 for circuit in self.circuits)
        if count < 2 or not asked:
            return bill
        # One circuit may take nearly all and be split, while the others are raised to the least.
        pieces = scales * (count + int((asked - count) // _most_shots(limits)))
        shots = scales * (asked + (count - 1) * (limits.least_shots - 1))
        if self.calibrates:
            each = max(min(calibration_shots(shots), _most_shots(limits)), limits.least_shots)
            shots, pieces = shots + 2 * int(each), pieces + 2
        shots, pieces = max(shots, bill.shots), max(pieces, bill.circuits)
        jobs = max(most_jobs(pieces, shots, limits), bill.jobs)
        largest = self.stretch * np.max(self._gates, axis=0)
        quote = rates.quote(shots / jobs, *(largest * (shots / jobs))) if rates else (0.0, 0.0)
        copies = scales * asked * max(circuit.copies for circuit in self.circuits)
        seconds, price = jobs * quote[0], max(jobs * float(quote[1]), bill.price)
        return Bill(shots, pieces, max(copies, bill.copies), jobs, seconds, price)

    def jobs(self) -> list[tuple[list[int], Bill]]:
        """Each job's bill, and the indices of its programs. An index recurs for each repeat."""
        jobs, seen = [], set[int]()
        for job in self._jobs:
            for _ in range(job.times):
                group = [index for index, count in job.members for _ in range(count)]
                jobs.append((group, self._job_bill(job)._replace(circuits=len(set(group) - seen))))
                seen.update(group)
        return jobs

    def piece(self, programs: Sequence[GateProgram], index: int) -> GateProgram:
        """A program with the shots of one of its repeats."""
        return replace(programs[index], shots=self._loads[index].shots or None)

    @property
    def executions(self) -> list[Execution]:
        """What each program is."""
        if self._is_too_large:
            raise InputError(
                f"shots: this batch's {self.bill.shots:,} shots would be split into {self.size:,} "
                "circuits. Lower shots, or for exact probabilities on a simulator give shots=None."
            )
        return self._runs

    def programs(self, lowered: Sequence[GateProgram], lowering: Lowering) -> list[GateProgram]:
        """What is sent, given each circuit's own program."""
        stretched = {
            (index, scale): zero_noise.stretched(lowered[index], scale, lowering)
            for index, scale in {run[:2] for run in self.executions}
            if index is not None
        }
        programs = [
            replace(stretched[index, scale], shots=shots)
            for index, scale, shots in self._runs
            if index is not None
        ]
        if self.calibrates:
            programs += calibrations(lowered, lowering, self._runs[-1].shots)
        return programs

    def weights(self) -> list[float]:
        """The weight of each program's mean score in that of its circuit."""
        mitigation, totals = self._profile.mitigation, Counter[tuple[int | None, int]]()
        scales = dict(zip(mitigation.noise_scales, zero_noise.weights(mitigation), strict=True))
        for run in self.executions:
            totals[run[:2]] += run.shots or 1
        return [scales[run.scale] * (run.shots or 1) / totals[run[:2]] for run in self._runs]

    def scores(
        self, outcomes: Sequence[Counts], kept: dict[str, list[float]] | None = None
    ) -> Scores:
        """Each circuit's mean score and its errors, from the outcomes of :meth:`programs`.

        ``kept`` has the calibrations of earlier batches, and gains this one's.
        """
        if self._is_tallied:
            pieces: list[list[Tally]] = [[] for _ in self.circuits]
            for run, outcome in zip(self._runs, outcomes, strict=True):
                pieces[run.circuit or 0].append(outcome.tally(run.shots))
            return tallied(list(map(Tally.pooled, pieces)))
        starts = np.cumsum([0, *(len(circuit.rows) for circuit in self.circuits)])
        means, variances = np.zeros((2, starts[-1]))
        calibration = self._calibration(outcomes, {} if kept is None else kept)
        shared = np.zeros((starts[-1], calibration.sources if calibration else 0))
        for run, weight, outcome in zip(self._runs, self.weights(), outcomes, strict=True):
            if run.circuit is None:
                continue
            frequencies = outcome.frequencies()
            for row, scores in enumerate(self.circuits[run.circuit].rows, starts[run.circuit]):
                if calibration is not None:
                    scores = calibration.corrected(scores, outcome.qubits)
                    shared[row] += weight * calibration.errors(scores, frequencies, outcome.qubits)
                mean, variance = mean_and_variance(frequencies, scores, run.shots)
                means[row] += weight * mean
                variances[row] += weight**2 * variance
        return Scores(means, variances, shared)

    def _calibration(
        self, outcomes: Sequence[Counts], kept: dict[str, list[float]]
    ) -> Calibration | None:
        mitigation = self._profile.mitigation
        if not mitigation.readout:
            return None
        store = KeptCalibrations(kept, self.time, mitigation.fresh_minutes)
        if self.calibrates:
            return store.add(outcomes[-2], outcomes[-1], self._runs[-1].shots, self.measured_shots)
        qubits = dict.fromkeys(qubit for outcome in outcomes for qubit in outcome.qubits)
        return store.use(list(qubits), self.measured_shots)

    def _size(self, run: Execution) -> tuple[int, int]:
        gates, two_qubit_gates = (0, 0) if run.circuit is None else self._gates[run.circuit]
        return run.scale * gates, run.scale * two_qubit_gates

    def _job_bill(self, job: Job) -> Bill:
        copies = gates = two_qubit_gates = 0
        for index, count in job.members:
            run = self._runs[index]
            shots = count * (self._loads[index].shots or 1)  # without shots, it is run once
            copies += 0 if run.circuit is None else shots * self.circuits[run.circuit].copies
            gates += shots * self._size(run)[0]
            two_qubit_gates += shots * self._size(run)[1]
        rates = self._profile.rates
        quote = rates.quote(job.shots, gates, two_qubit_gates) if rates else (0.0, 0.0)
        return Bill(job.shots, job.circuits, copies, 1, *quote)


def _most_shots(limits: Limits) -> float:
    return min(limits.shots or math.inf, limits.batch_shots or math.inf)


def _split(shots: int | None, limits: Limits) -> list[tuple[int | None, int]]:
    """Nearly equal numbers of shots that the device accepts, each with how often it is sent."""
    if shots is None:
        return [(None, 1)]
    count = -(-shots // int(min(_most_shots(limits), shots)))
    size, larger = divmod(shots, count)
    counts = [(size, count - larger), (size + 1, larger)]
    return [(max(piece, limits.least_shots), repeats) for piece, repeats in counts if repeats]
