"""Which bases to run on the device. They come from a simulation of the states, if there is one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from fdml_pl.bases.descent import Simulation, misread
from fdml_pl.bases.linear import LinearProblem
from fdml_pl.bases.search import FULL_EFFORT, BasisSearch
from fdml_pl.bases.shallow import Certified, optimum_bounds, searched, simulation_of
from fdml_pl.bases.starts import Line, undoing
from fdml_pl.circuits.shallow import ShortBasis
from fdml_pl.estimation.tallies import Tallies
from fdml_pl.learning.shallow.smoothing import count_table, fitted_flips
from fdml_pl.operators import Array

#: The most bases in the first round, and the most new ones in a later round.
MOST_FIRST, MOST_NEW = 10, 4
_TILTS = (0.15, 0.3, 0.55, 1.0)


class Candidates(ABC):
    """A source of bases."""

    #: Where they come from, in words.
    origin: str
    #: What is known of the optimum of all measurements without the device.
    bounds: Certified

    @abstractmethod
    def first(self) -> list[ShortBasis]:
        """Bases of several depths."""

    @abstractmethod
    def better(self, best: Sequence[ShortBasis], mu: Array, tallies: Tallies) -> list[ShortBasis]:
        """New ones, in the light of those that did best."""

    def models(self, tallies: Tallies) -> dict[ShortBasis, Array]:
        """What the device is expected to give in each basis, where anything is."""
        return {}


def candidates_for(
    stated: Any, problem: LinearProblem, max_gates: int, seed: int, may_widen: bool
) -> Candidates:
    """The best source that the problem's size allows."""
    if (simulation := simulation_of(problem)) is None:
        return _Undone(stated, problem, max_gates)
    return _Simulated(stated, problem, simulation, (max_gates, seed, may_widen))


class _Simulated(Candidates):
    origin = "its bases come from a simulation of the states, and the counts chose among them"

    def __init__(
        self, stated: Any, problem: LinearProblem, simulation: Simulation, settings: tuple[Any, ...]
    ) -> None:
        self._problem, self._simulation = problem, simulation
        self._max_gates, self._seed, self._may_widen = settings
        self.bounds = optimum_bounds(stated, problem)

    def first(self) -> list[ShortBasis]:
        problem, gates = self._problem, self._max_gates
        arguments = gates, self.bounds.lower, self._seed, FULL_EFFORT / 2, self._may_widen
        search, stages = searched(problem, self._simulation, *arguments, hint=self.bounds.mu)
        ranked = [list(search.master.shares(one)) for one in (search.best(1e-3), *stages[::-1])]
        line = Line(problem.qubits, ranked[0][0].ancillas, problem.cuts)
        # Noise takes the place of some of a tilt, so the plain undoing may be the best of all.
        heaviest = problem.states[np.ptp(problem.prices(stages[-1].blend.mu), axis=0).argmax()]
        undone = [line.fitted(undoing(heaviest), gates)] if heaviest.sample_only else []
        others = [bases[place] for place in range(3) for bases in ranked[1:] if place < len(bases)]
        return list(dict.fromkeys([*ranked[0][:4], *undone, *others]))[:MOST_FIRST]

    def better(self, best: Sequence[ShortBasis], mu: Array, tallies: Tallies) -> list[ShortBasis]:
        search = BasisSearch(self._problem, self._simulation, self._seed, best[0].ancillas)
        for basis in best:
            search.add(basis, self._fitted(basis, tallies)[1])
        search.polish(FULL_EFFORT / 4)
        return list(search.master.shares(search.best(5e-4)))[:MOST_NEW]

    def models(self, tallies: Tallies) -> dict[ShortBasis, Array]:
        return {basis: misread(*self._fitted(basis, tallies)) for basis in tallies.by_basis}

    def _fitted(self, basis: ShortBasis, tallies: Tallies) -> tuple[Array, Array]:
        ideal = self._simulation.table(basis)
        return ideal, fitted_flips(count_table(tallies.by_basis[basis], basis.size), ideal)


class _Undone(Candidates):
    origin = "the states are too wide to simulate, so its bases are those that undo their circuits"

    def __init__(self, stated: Any, problem: LinearProblem, max_gates: int) -> None:
        self._problem, self._line = problem, Line(problem.qubits, cuts=problem.cuts)
        self._undone = [self._line.fitted(undoing(state), max_gates) for state in problem.states]
        is_known = not any(state.sample_only for state in problem.states)
        self.bounds = optimum_bounds(stated, problem) if is_known else Certified(problem.floor)

    def first(self) -> list[ShortBasis]:
        line = self._line
        return list(dict.fromkeys([line.plain(), line.along_x(), *self._undone]))[:MOST_FIRST]

    def better(self, best: Sequence[ShortBasis], mu: Array, tallies: Tallies) -> list[ShortBasis]:
        """The undoing of the state that weighs most, tilted away from those with the same CZs."""
        weights = np.ptp(self._problem.prices(mu), axis=0)
        own = self._undone[int(weights.argmax())]
        away, total = 0 * own.turns, 0.0
        for weight, other in zip(weights, self._undone, strict=True):
            if other.links == own.links and other != own:
                signs = np.where((own.turns.conj() * other.turns).real.sum(axis=1) < 0, -1, 1)
                away, total = (
                    away + weight * (own.turns - signs[:, None] * other.turns),
                    total + weight,
                )
        return [own.with_turns(own.turns + tilt * away / total) for tilt in _TILTS if total]
