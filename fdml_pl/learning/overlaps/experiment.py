"""The batches that measure the overlaps, the checks for noise, and what they show together."""

from __future__ import annotations

import itertools
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from fdml_pl.backends.circuit import Circuit
from fdml_pl.circuits.block_encoding.echo import Echo
from fdml_pl.circuits.protocols import Moments, Qubitization
from fdml_pl.circuits.synthesis.state_span import StateSpan
from fdml_pl.errors import InputError
from fdml_pl.estimation.traces import share_out
from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.learning.overlaps.gram import OverlapCounts, packed, through_norms
from fdml_pl.learning.overlaps.optimum import SmallDual
from fdml_pl.operators import Array

_MOST_STATES = 8  # the circuits grow as the cube of their number
_FEWEST_SHOTS = 50  # for a circuit, on average
_MOST_SHOTS = 1e7  # more, or exact probabilities, count as this many, which the search can resolve
_THIRD = 2 * np.pi / 3  # with the plain overlap, three phases evenly round the circle
_SHARES = (0.4, 0.4, 0.2)  # of the first batch: plain overlaps, those with a phase, and checks
_EVEN_SHARE = 0.1  # of a later batch
_MISFIT_RISK = 1e-4
_LEAST_SURVIVAL = 0.5  # of a state that is prepared and undone, for the fit to be worth starting at


class OverlapBounds(NamedTuple):
    """An interval for the minimum, and the multipliers at the best fit."""

    lower: float
    upper: float
    mu: Array
    #: The most often that a state, prepared and undone, failed to give zeros. None without noise.
    noise: float | None


class OverlapExperiment:
    """Circuits for |⟨j|i⟩|² of each pair of states, and two for the phase of each triple.

    A device that may have noise also runs checks, which are circuits that undo themselves. Noise
    makes a pure state look mixed, and its overlaps wrong, so their failures widen the bounds.
    """

    def __init__(self, dual: MeasuredDual) -> None:
        self._dual, self._states = dual, dual.all_traces.states
        self.small, count = SmallDual(dual), len(self._states)
        self._shape = min(count, 2 ** self._states[0].qubits), count
        pairs = [(i, i, j, 0.0) for i, j in itertools.combinations(range(count), 2)]
        routes = itertools.combinations(range(count), 3)
        triples = [(*route, phase) for route in routes for phase in (_THIRD, -_THIRD)]
        table = np.array(pairs + triples)
        self._routes, self._phases = table[:, :3].astype(int), table[:, 3]
        self._readouts, checks = self._echoes(), self._checks()
        self._readouts += checks
        sizes = [len(pairs), len(triples), len(checks)]
        self._first_shares = np.repeat(np.divide(_SHARES, np.maximum(sizes, 1)), sizes)
        shots = dual.all_traces.allocate(dual.dispatcher.shots, by_variance=False)
        self._total = sum(count or 0 for count in shots)
        #: For each circuit, the shots that gave the bits that it looks for, and all its shots.
        self._counts = np.zeros((2, len(self._readouts)))

    @staticmethod
    def of(dual: MeasuredDual) -> OverlapExperiment | None:
        """The experiment, if the problem's states are pure circuits and the device can run it."""
        dispatcher, backend = dual.dispatcher, dual.dispatcher.backend
        # The other protocols promise not to run a state's circuit backwards.
        protocol = dispatcher.for_circuit_states or dispatcher.protocol
        if not (dual.has_circuit_states and isinstance(protocol, Qubitization | Moments)):
            return None
        states = dual.all_traces.states
        if any(state.hidden for state in states) or not 2 <= len(states) <= _MOST_STATES:
            return None
        if not (backend.is_ideal or backend.keeps_barriers):  # the checks might be compiled away
            return None
        experiment = OverlapExperiment(dual)
        circuits = experiment.circuits()
        if 0 < experiment._total < _FEWEST_SHOTS * len(circuits) or backend.mitigates(circuits):
            return None
        try:
            backend.check(circuits)
        except InputError:
            return None
        return experiment

    def circuits(self) -> list[Circuit]:
        """The next batch. After the first, the shots go where they say most of the optimum."""
        shares = self._informative_shares() if self._counts.any() else self._first_shares
        shots = share_out(self._total, shares).tolist() if self._total else [None] * len(shares)
        pairs = zip(self._readouts, shots, strict=True)
        return [Circuit(echo, (self._states[i],), echo.scores, own) for (i, echo), own in pairs]

    def run(self) -> None:
        """Send that batch."""
        dispatcher, found = self._dual.dispatcher, []
        tallies = dispatcher.backend.run(self.circuits(), dispatcher.rng).tallies
        for (_, echo), (codes, counts, shots) in zip(self._readouts, tallies, strict=True):
            wanted = (2 ** len(echo.outputs) - 1) * echo.is_flipped
            share = counts[codes == wanted].sum() / counts.sum()
            found.append(np.array([share, 1.0]) * min(shots or _MOST_SHOTS, _MOST_SHOTS))
        self.restore({"counts": self._counts + np.transpose(found)})

    def state(self) -> dict[str, Any]:
        """What a checkpoint must keep."""
        return {"counts": self._counts}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back what :meth:`state` gave."""
        self._counts = state["counts"]
        for name in ("_fits", "_seen"):
            vars(self).pop(name, None)

    def vectors(self) -> Array | None:
        """Unit vectors with the states' overlaps, or None if noise has drowned those."""
        if not self._is_noisy:
            return self._fits[0]
        survivals = 1 - self._failures(errors=0.0)
        if survivals[0].min() < _LEAST_SURVIVAL:
            return None
        seen, (start, middle, end) = self._seen, self._routes.T
        kept = np.sqrt(survivals[0, start] * survivals[0, end])
        kept *= np.where(self._phases, np.sqrt(survivals[1, middle]), 1.0)
        frequencies = np.minimum(seen.frequencies / np.maximum(kept, 0.1), 1.0)
        plain = replace(seen, frequencies=frequencies, slacks=0 * kept)
        return plain.fits(self._shape)[0]

    def bounds(self) -> OverlapBounds | None:
        """The range of the optimum, or None if no pure states explain the counts."""
        if not self._counts.any():
            return None
        seen, fits = self._seen, self._fits
        if seen.deviance(fits[0])[0] > chdtri(len(seen.shots), _MISFIT_RISK):
            return None
        noise = float(self._failures(errors=0.0)[0].max()) if self._is_noisy else None
        mu = self.small.best_multipliers(fits[0], self.small.coldest)
        return OverlapBounds(*self.small.bounds(seen, fits), mu, noise)

    def _echoes(self) -> list[tuple[int, Echo]]:
        states, span = self._states, self._span
        return [
            (start, Echo(span, states[end], [(states[middle], phase)] if phase else []))
            for (start, middle, end), phase in zip(self._routes, self._phases, strict=True)
        ]

    def _checks(self) -> list[tuple[int, Echo]]:
        """Each state undone, read as zeros and as ones. Then each phase, given and taken back."""
        if self._dual.dispatcher.backend.is_ideal:
            return []
        states, span = self._states, self._span
        checks = [
            (index, Echo(span, state, is_fenced=True, is_flipped=is_flipped))
            for is_flipped in (False, True)
            for index, state in enumerate(states)
        ]
        for index, middle in enumerate(states[1:-1]):  # only these are ever given a phase
            phases = [(middle, _THIRD), (middle, -_THIRD)]
            checks.append((index, Echo(span, states[index], phases, is_fenced=True)))
        return checks

    @cached_property
    def _span(self) -> StateSpan:
        return StateSpan(tuple(self._states))

    @property
    def _is_noisy(self) -> bool:
        hits, shots = self._counts[:, len(self._routes) :]
        return self._dual.dispatcher.backend.is_noisy or bool(np.any(shots - hits > 0.5))

    def _failures(self, errors: float) -> Array:
        """How often each state's plain checks failed, and its phase's, plus so many errors."""
        hits, shots = self._counts[:, len(self._routes) :]
        misses, count = np.maximum(shots - hits, 0.0), len(self._states)
        rates = np.minimum((misses + errors * np.sqrt(misses) + errors**2 / 2) / shots, 1.0)
        plain = rates[: 2 * count].reshape(2, count).max(axis=0)
        return np.array([plain, np.pad(rates[2 * count :], 1)])

    @cached_property
    def _seen(self) -> OverlapCounts:
        """A fault that a check sees with probability f may be a rotation by arcsin √f.

        That moves another probability by up to about √f, and not by f, so the slack is that angle.
        """
        hits, shots = self._counts[:, : len(self._routes)]
        slacks, (start, middle, end) = np.zeros(len(shots)), self._routes.T
        if self._is_noisy:
            plain, turned = np.arcsin(np.sqrt(self._failures(errors=2.0)))
            slacks = np.hypot(plain[start], plain[end]) + turned[middle] * (self._phases != 0)
        return OverlapCounts(self._routes, self._phases, shots, np.minimum(hits / shots, 1), slacks)

    @cached_property
    def _fits(self) -> list[Array]:
        return self._seen.fits(self._shape)

    def _informative_shares(self) -> Array:
        """The shares that make the optimum's variance least, by the multiplicative algorithm."""
        seen, vectors, small = self._seen, self._fits[0], self.small
        mu = small.best_multipliers(vectors, small.coldest)
        slope = packed(small.at(mu, vectors, small.coldest)[2])
        slope, rows = through_norms(packed(vectors), slope, self._shape), seen.information(vectors)
        even = shares = np.full(len(rows), 1 / len(rows))
        for _ in range(30):
            fisher = (rows.T * (seen.shots + self._total * shares)) @ rows + np.eye(len(slope))
            gains = shares * np.abs(rows @ np.linalg.solve(fisher, slope))
            shares = gains / gains.sum() if gains.sum() > 0 else even
        checks = self._first_shares[len(rows) :]
        return np.append((1 - _EVEN_SHARE) * shares + _EVEN_SHARE * even, checks)
