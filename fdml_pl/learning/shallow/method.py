"""The rounds of a run: many bases, then better ones, then the best alone, and a last estimate."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from fdml_pl.backends.circuit import Circuit
from fdml_pl.backends.cost import Cost
from fdml_pl.bases.linear import linear_problem
from fdml_pl.bases.master import Optimum
from fdml_pl.bases.starts import Line, shaken
from fdml_pl.circuits.shallow import ShallowMeasurement, ShortBasis
from fdml_pl.errors import InputError
from fdml_pl.estimation.estimator import Estimator, dispatcher_of
from fdml_pl.estimation.tallies import Census, Tallies
from fdml_pl.learning.loop import Stepper
from fdml_pl.learning.method import LearningMethod
from fdml_pl.learning.run import Iterate
from fdml_pl.learning.shallow.candidates import MOST_FIRST, MOST_NEW, Candidates, candidates_for
from fdml_pl.learning.shallow.fit import CountFit, rows_and_errors
from fdml_pl.operators import Array
from fdml_pl.operators.checks import whole_number

DEFAULT_ROUNDS = 4
_MOST_KEPT = 4  # of the bases that have been run, for the next round
_EVEN_SHARE = 0.3  # of a round's shots, so that a light basis is measured too


class ShallowRounds(LearningMethod, Stepper[Iterate]):
    """Each round reads every state in a few bases, and the counts choose among those."""

    def __init__(self, problem: Any, estimator: Estimator, rounds: Any, max_gates: Any) -> None:
        self.stated, whole = problem, linear_problem(problem)
        self.dispatcher = dispatcher_of(estimator)
        self._max_gates = whole_number(max_gates, "max_gates", least=0)
        self.steps = whole_number(DEFAULT_ROUNDS if rounds is None else rounds, "rounds") - 1
        if not self.steps:
            raise InputError(
                "rounds is 1, but with max_gates one round must choose the measurement and another "
                "must check it. Give at least 2, or use shallow(problem, max_gates) and no device."
            )
        self._identity, self._traces = whole.identity, self.dispatcher.traces(whole.states)
        self.problem = whole.in_terms_of(self._traces.states, self._traces.weights)
        self.start = np.zeros(len(whole.is_soft))
        self._tallies = Tallies()
        #: The bases of the last round. Only those have had the shots to be chosen.
        self._latest: list[ShortBasis] = []

    @cached_property
    def candidates(self) -> Candidates:
        """Where the bases come from."""
        backend = self.dispatcher.backend
        backend.check(self._alike(1, self._max_gates > 0, self.dispatcher.shots))
        width = self.problem.qubits + max(state.hidden for state in self.problem.states)
        may_widen = width < (backend.most_qubits or math.inf)
        seed = self.dispatcher.seed or 0
        return candidates_for(self.stated, self.problem, self._max_gates, seed, may_widen)

    def identity(self) -> Iterable[Any]:
        return self._identity()

    def settings(self) -> dict[str, str]:
        return {"rounds": str(self.steps + 1), "max_gates": str(self._max_gates)}

    def advance(self, point: Array, history: list[Iterate]) -> Array:
        shares = self._shares(is_last=len(history) == self.steps - 1 > 1)
        self._tallies += self.census(shares, self.dispatcher.shots).run(self.dispatcher)
        self._latest = list(shares)
        vars(self).pop("_best", None)
        return self._best[1].blend.mu

    def record(self, point: Array, **common: Any) -> Iterate:
        fit, optimum = self._best
        (seen,) = self._tallies.observe([fit.measurement(optimum)])
        rows, stderrs = rows_and_errors(self.problem, seen)
        return Iterate(
            mu=optimum.blend.mu,
            gradient=rows[:-1],
            stderr=stderrs[:-1],
            temperature=0.0,
            stepsize=math.nan,
            shots_per_state=self.dispatcher.shots,
            value=self.problem.value(rows),
            value_stderr=float(stderrs[-1]),
            **common,
        )

    def state(self) -> dict[str, Any]:
        known = list(self._tallies.by_basis)
        return {"tallies": self._tallies.content(), "latest": list(map(known.index, self._latest))}

    def restore(self, state: dict[str, Any]) -> None:
        self._tallies = Tallies.from_content(state["tallies"])
        self._latest = [list(self._tallies.by_basis)[index] for index in state["latest"]]

    def result(self) -> ShallowMeasurement:
        """The measurement that the rounds have led to."""
        fit, optimum = self._best
        return fit.cross_fitted(optimum, np.random.default_rng(self.dispatcher.seed or 0))

    def census(self, shares: dict[ShortBasis, float], shots: int | None) -> Census:
        """The circuits that read every state in these bases."""
        return Census(self._traces, shares, shots)

    def last_shots(self, history: list[Iterate] | None = None) -> int | None:
        return self.dispatcher.shots

    def rehearsal(self, shots: int | None) -> list[Circuit]:
        return self._alike(min(len(self.start) + 1, _MOST_KEPT), self._max_gates, shots)

    def costs(self) -> list[tuple[int, Cost]]:
        """How often each kind of batch is sent, and the most that one can cost."""
        shots, cost = self.dispatcher.shots, self.dispatcher.backend.cost
        # Two rounds leave the first round's bases to choose from.
        chosen = min(len(self.start) + 1, MOST_FIRST if self.steps == 1 else _MOST_KEPT + MOST_NEW)
        sizes = [(1, MOST_FIRST), (self.steps - 1, _MOST_KEPT + MOST_NEW), (1, chosen)]
        return [
            (count, cost(self._alike(size, self._max_gates, shots), any_shares=True))
            for count, size in sizes
            if count
        ]

    @cached_property
    def _best(self) -> tuple[CountFit, Optimum]:
        latest = Tallies({basis: self._tallies.by_basis[basis] for basis in self._latest})
        fit = CountFit(self.problem, latest, self.candidates.models(latest))
        return fit, fit.best(self._latest)

    def _shares(self, is_last: bool) -> dict[ShortBasis, float]:
        if not self._latest:
            return dict.fromkeys(self.candidates.first(), 1.0)
        fit, optimum = self._best
        used, mu = fit.master.shares(optimum), optimum.blend.mu
        if is_last:
            return {b: _EVEN_SHARE / len(used) + (1 - _EVEN_SHARE) * w for b, w in used.items()}
        alone = sorted(self._latest, key=lambda basis: fit.master.solve([basis]).cost)
        kept = list(dict.fromkeys([*used, *alone[:2]]))[:_MOST_KEPT]
        return dict.fromkeys([*kept, *self.candidates.better(kept, mu, self._tallies)], 1.0)

    def _alike(self, count: int, gates: int, shots: int | None) -> list[Circuit]:
        """A round of as many bases, which have all the gates that they may."""
        line, rng = Line(self.problem.qubits), np.random.default_rng(0)
        bases = [shaken(line.grown(line.plain(), gates), 3.0, rng) for _ in range(count)]
        return self.census(dict.fromkeys(bases, 1.0), shots).circuits
