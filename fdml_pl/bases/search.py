"""Column generation over short bases: the master prices them, and a descent finds better ones."""

from collections.abc import Iterable, Iterator

import numpy as np

from fdml_pl.bases.descent import Simulation, misread
from fdml_pl.bases.linear import LinearProblem
from fdml_pl.bases.losses import augmented_lagrangian, free_energy, lagrangian_of
from fdml_pl.bases.master import FINE, Master, Optimum
from fdml_pl.bases.starts import Line, peeling, shaken, undoing
from fdml_pl.circuits.shallow import ShortBasis
from fdml_pl.circuits.shallow.basis import Step
from fdml_pl.operators import Array

#: The work of a whole search, in the units of ``Simulation.work``. It takes about ten seconds.
FULL_EFFORT = 1.2e9
#: Of the value's range. A search that is this near to the optimum stops.
NEAR_ENOUGH = 1e-5
# A descent's temperatures, each with a limit on the multipliers, since large ones make it stiff.
_STAGES = ((0.2, 10.0), (0.03, 300.0), (0.004, np.inf))
_TIGHT_STAGES = ((0.2, 2.0), (0.1, 5.0), (0.03, 30.0), (0.01, 1e3), (0.004, np.inf))
_PATIENCE = 6  # sweeps without a gain, each from a new start
_MOST_STEPS = 150  # of one descent
_MOST_SWEEPS = 24
_UNDONE_STATES, _PEELED_STATES, _KEPT_STARTS = 8, 2, 3
_MOST_GATES = 400
_STRICT_FINE = 1e9


class BasisSearch:
    """The bases that have been tried on a problem's simulated states."""

    def __init__(
        self, problem: LinearProblem, simulation: Simulation, seed: int, ancillas: int = 0
    ) -> None:
        self.master: Master[ShortBasis] = Master(problem)
        self._problem, self._simulation = problem, simulation
        self._line = Line(problem.qubits, ancillas, problem.cuts)
        self._stages = _TIGHT_STAGES if problem.is_tight.any() else _STAGES
        self._rng = np.random.default_rng(seed)
        #: How a device misreads each basis, where that is known. Its offspring inherit this.
        self._flips: dict[ShortBasis, Array | None] = {}
        self._pool: list[ShortBasis] = []

    def add(self, basis: ShortBasis, flips: Array | None = None) -> None:
        """Let the master use a basis."""
        self._flips[basis] = flips
        self.master.tables[basis] = misread(self._simulation.table(basis), flips)
        self._pool.append(basis)

    def deepen(
        self, most_gates: int, target: float, effort: float, hint: Array | None = None
    ) -> Iterator[Optimum]:
        """The best that is found at each of a few depths, until one is near ``target``.

        ``hint`` has the multipliers of the best of all measurements. Those of a few poor bases
        would lead the starts astray.
        """
        line, simulation = self._line, self._simulation
        self.add(line.plain())
        undone = self._undoings(self._solve(), most_gates)
        depths = self._depths(most_gates, undone)
        end = simulation.work + effort
        for index, gates in enumerate(depths):
            # The deepest get the most.
            share = (end - simulation.work) / (2 ** (len(depths) - index) - 1) ** 1.8
            stop = simulation.work + share
            mu = self._solve().blend.mu if hint is None or not gates else hint
            stages = self._stages if self._problem.is_tight.any() else self._stages[:2]
            found = [
                self._descend(start, stages, self._steps(start, share / 36), mu)
                for start in self._starts(gates, undone, mu)
            ]
            best = min(found, key=lambda basis: self.master.lagrangian(basis, mu))
            alone = self.master.solve([best], NEAR_ENOUGH)
            self._balance(best, alone, mu, self._steps(best, share / 12))
            optimum = self.polish(stop - simulation.work, target, gates)
            yield optimum
            if self._has_reached(optimum, target):
                return

    def polish(self, effort: float, target: float = -np.inf, gates: int | None = None) -> Optimum:
        """Improve the bases in use until that gains no more. With ``gates``, try others too."""
        stop, optimum = self._simulation.work + effort, self._solve()
        stalled, patience = 0, 2 if gates is None else _PATIENCE
        for _ in range(_MOST_SWEEPS):
            if self._has_reached(optimum, target) or self._simulation.work > stop:
                break
            # The longest basis in use has the most to gain, though it may weigh little.
            before, best = (
                optimum.cost,
                max(self.master.shares(optimum), key=lambda b: len(b.links)),
            )
            steps, mu = self._steps(best, effort / 12), optimum.blend.mu
            if stalled >= patience:
                break
            if gates is not None and stalled:
                best = self._try_afar(best, gates, stalled, steps, mu)
            else:
                self._descend(best, self._stages[-2:], steps // 2, mu)
            self._balance(best, self.master.solve([best], NEAR_ENOUGH), mu, steps)
            optimum = self._solve()
            if not stalled and len(shares := self.master.shares(optimum)) > 1:
                for basis in list(shares)[:3]:
                    self._balance(basis, optimum, optimum.blend.mu, steps // 2)
                optimum = self._solve()
            gain = (before - optimum.cost) / self._problem.ranges[-1]
            gap = min((optimum.cost - target) / self._problem.ranges[-1], 0.01)
            stalled = stalled + 1 if gain < max(NEAR_ENOUGH / 4, gap / 50) else 0
        return optimum

    def best(self, allowance: float) -> Optimum:
        """The best mixture, of as few and as short bases as lose only ``allowance``."""
        by_length = sorted(self._pool, key=lambda basis: len(basis.links))
        optimum = self.master.thinned(by_length, allowance, tolerance=1e-9)
        if self._problem.is_met(optimum.blend.rows[:-1]):
            return optimum
        # Near the end of a constraint's range, a tiny miss can be worth more than its fine.
        self.master.fine = _STRICT_FINE
        return self.master.thinned(by_length, allowance, tolerance=1e-9)

    def _solve(self) -> Optimum:
        optimum = self.master.solve(self._pool, NEAR_ENOUGH / 4)
        used, mu = self.master.shares(optimum), optimum.blend.mu
        idle = sorted(
            set(self._pool) - set(used),
            key=lambda b: (self.master.lagrangian(b, mu), b.fingerprint),
        )
        self._pool = [*used, *idle[: len(mu) + 2]]
        return optimum

    def _has_reached(self, optimum: Optimum, target: float) -> bool:
        return optimum.cost <= target + NEAR_ENOUGH * self._problem.ranges[-1]

    def _steps(self, basis: ShortBasis, work: float) -> int:
        return int(min(work / self._simulation.work_per_step(basis), _MOST_STEPS))

    def _descend(
        self, basis: ShortBasis, stages: Iterable[tuple[float, float]], steps: int, mu: Array
    ) -> ShortBasis:
        """Add a basis of lower free energy at these multipliers."""
        flips = self._flips.get(basis)
        for temperature, most in stages:
            loss = free_energy(self._prices(mu, most), temperature)
            basis = self._simulation.descend(basis, loss, steps, flips)
        self.add(basis, flips)
        return basis

    def _prices(self, mu: Array, most: float) -> Array:
        """Those of multipliers up to ``most``, in their units. A tight constraint's has no end."""
        problem = self._problem
        units = problem.ranges[-1] / problem.ranges[:-1]
        limit = np.where(problem.is_soft, 1.0, most * units)
        mu = np.clip(np.where(problem.is_tight, FINE * units, mu), -limit, limit)
        return problem.prices(mu) / problem.ranges[-1]

    def _balance(self, basis: ShortBasis, optimum: Optimum, mu: Array, steps: int) -> None:
        """Add a basis that serves better in this one's place in a mixture, with the same rule."""
        problem, flips = self._problem, self._flips[basis]
        if len(mu):
            rule = self.master.shares(optimum)[basis] * self.master.rule(optimum, basis)
            own = np.tensordot(problem.weights, rule @ self.master.tables[basis].T)
            loss = augmented_lagrangian(problem, rule, optimum.blend.rows - own, mu)
            self.add(self._simulation.descend(basis, loss, steps, flips), flips)

    def _undoings(self, optimum: Optimum, most_gates: int) -> list[list[Step]]:
        """Ways to take the states that weigh most to |0…0⟩. Those do the entangling work."""
        problem, factors = self._problem, self._simulation.factors
        weights = np.ptp(problem.prices(optimum.blend.mu), axis=0)
        order = np.argsort(-weights, kind="stable")
        states = [problem.states[index] for index in order[:_UNDONE_STATES]]
        ways = [undoing(one) for one in states if one.sample_only and not one.is_measured]
        for index in order[:_PEELED_STATES]:
            for repeats in (1, 2)[: 1 + (most_gates > problem.qubits - 1)]:
                ways.append(peeling(factors[index][:, :4], problem.qubits, repeats, self._rng))
        return ways

    def _depths(self, most_gates: int, undone: list[list[Step]]) -> list[int]:
        """None, then one layer or one preparation, and then twice as many each time."""
        layer, size = len(self._line.links), self._line.size
        most = min(most_gates, 4**size // 3, _MOST_GATES) if layer else 0
        own = sum(matrix is None for matrix, _ in undone[0])
        doubled = [layer * 2**power for power in range(9) if 1.4 * layer * 2**power <= most]
        return sorted({0, *doubled, *[own] * (own <= most_gates and layer > 0), most})

    def _starts(self, gates: int, undone: list[list[Step]], mu: Array) -> list[ShortBasis]:
        line, optimum = self._line, self._solve()
        fitted = list(dict.fromkeys(line.fitted(steps, gates) for steps in undone))
        for basis in fitted:
            self.add(basis)
        fitted.sort(key=lambda basis: self.master.lagrangian(basis, mu))
        best = next(iter(self.master.shares(optimum)))
        parents = dict.fromkeys([*fitted[:_KEPT_STARTS], best])
        grown = [shaken(line.grown(basis, gates), 0.02, self._rng) for basis in parents]
        return [*grown, shaken(line.grown(line.plain(), gates), 3.0, self._rng)]

    def _try_afar(
        self, best: ShortBasis, gates: int, attempt: int, steps: int, mu: Array
    ) -> ShortBasis:
        """Add the basis that a start far from the best one, or a new start, leads to."""
        line, problem, rng = self._line, self._problem, self._rng
        offset = int(rng.integers(len(line.links) or 1))
        if attempt % (2 if problem.outcomes == 2 else 3) == 1:
            return self._descend(
                shaken(line.grown(best, gates, offset), 0.2, rng), self._stages, steps, mu
            )
        start = shaken(line.grown(line.plain(), gates, offset), 3.0, rng)
        if problem.outcomes == 2:
            return self._descend(start, self._stages, steps, mu)
        # An outcome that no string is given to has no gradient, and would stay unused.
        owners = rng.permutation(problem.outcomes)[np.arange(2**line.size) % problem.outcomes]
        rule = np.arange(problem.outcomes)[:, None] == rng.permutation(owners)
        for _, most in self._stages[1:]:
            start = self._simulation.descend(
                start, lagrangian_of(self._prices(mu, most), rule), steps
            )
        return self._descend(start, self._stages[-2:], steps, mu)
