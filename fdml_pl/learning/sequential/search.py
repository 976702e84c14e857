"""Measurements that decide soon: mixtures of short bases at each depth, and a general POVM."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.optimize

from fdml_pl.bases.descent import Simulation, misread
from fdml_pl.bases.starts import Line, peeling, shaken, undoing
from fdml_pl.circuits.shallow import ShortBasis
from fdml_pl.decisions.readings import BasisReading, PovmReading, ShotReading
from fdml_pl.learning.sequential.pace import Pace, PaceLoss
from fdml_pl.operators import Array, State

#: A measurement with more gates or settings must save this share of the copies.
WORTHWHILE = 0.03
_MOST_STEPS, _MOST_WORK = 50, 2e7  # of one descent
_MOST_SETTINGS = 16
_MOST_UNDONE, _KEPT_STARTS = 6, 2
_MOST_SPAN, _MOST_POVM_DIM, _POVM_STEPS = 32, 64, 150
# Near an impossible outcome the loss is a narrow well, which noise widens.
_BLURS = (0.2, 0.03, 3e-3, 1e-4, 0.0)


class SettingMix(NamedTuple):
    """Settings and their probabilities."""

    readings: tuple[ShotReading, ...]
    weights: Array


def mixed(weights: Array, tables: Sequence[Array]) -> Array:
    """Each state's probability of each setting and outcome."""
    return np.hstack([weight * table for weight, table in zip(weights, tables, strict=True)])


def best_mixture(pace: Pace, tables: Sequence[Array]) -> dict[int, float]:
    """The weights of a few of the settings, or of one if that is nearly as fast."""

    def weighed(used: Sequence[int]) -> tuple[float, dict[int, float]]:
        own = [tables[at] for at in used]
        weights = _weighed(pace, own) if len(own) > 1 else np.ones(1)
        return pace.copies(mixed(weights, own)), dict(zip(used, weights.tolist(), strict=True))

    least, shares = weighed(range(len(tables)))
    alone = min((weighed([at]) for at in shares), key=lambda found: found[0])
    if len(shares) > _MOST_SETTINGS:
        least, shares = weighed(sorted(shares, key=shares.__getitem__)[-_MOST_SETTINGS:])
    if alone[0] * (1 - WORTHWHILE) <= least:
        return alone[1]
    for lightest in sorted(shares, key=shares.__getitem__)[:-1]:
        copies, fewer = weighed([at for at in shares if at != lightest])
        if copies * (1 - WORTHWHILE / 2) <= least:
            shares = fewer
    return shares


def _weighed(pace: Pace, tables: Sequence[Array]) -> Array:
    weights = np.full(len(tables), 1 / len(tables))
    loss, whole = PaceLoss(pace, mixed(weights, tables)), np.hstack(tables)
    owners = np.repeat(np.arange(len(tables)), [table.shape[1] for table in tables])

    def objective(sizes: Array) -> tuple[float, Array]:
        shares = sizes / sizes.sum()
        value, slopes = loss(whole * shares[owners])
        each = np.bincount(owners, (slopes * whole).sum(axis=0))
        return value, (each - each @ shares) / sizes.sum()

    bounds, options = [(1e-6, 1)] * len(tables), {"maxfun": 40, "ftol": 1e-5}
    found = scipy.optimize.minimize(objective, weights, jac=True, bounds=bounds, options=options)
    return found.x / found.x.sum()


def plain_bases(states: Sequence[State], max_gates: int | None) -> list[ShortBasis]:
    """Those that need no simulation: Z, X, and the undoing of each state's circuit."""
    line = Line(states[0].qubits)
    gates = 10**9 if max_gates is None else max_gates
    undone = [line.fitted(undoing(one), gates) for one in states[:_MOST_UNDONE] if one.sample_only]
    return list(dict.fromkeys([*undone, line.plain(), line.along_x()]))


class MixtureSearch:
    """A local search on the simulated states, for a device that flips each bit so often."""

    def __init__(
        self, pace: Pace, states: Sequence[State], factors: list[Array], flip: float
    ) -> None:
        self._pace, self._states, self._simulation = pace, states, Simulation(factors)
        self._line, self._rng = Line(states[0].qubits), np.random.default_rng(0)
        self._flips = np.full(self._line.size, flip) if flip else None

    def deepen(self, max_gates: int | None) -> Iterator[tuple[float, SettingMix]]:
        """The best mixture at each of a few depths, with the estimate of its copies."""
        line, factors = self._line, self._simulation.factors
        layer, pool = len(line.links), list[ShortBasis]()
        own = max(len(basis.links) for basis in plain_bases(self._states, None))
        most = min(max(4 * layer, own) if max_gates is None else max_gates, 4**line.size // 3, 400)
        peeled = [
            peeling(factors[at][:, :4], line.size, 1 + (most >= 2 * layer > 2), self._rng)
            for at in (0, self._pace.nulls)
        ]
        for gates in sorted({0, min(layer, most), min(3 * layer, most), most if layer else 0}):
            starts = [*plain_bases(self._states, gates), *(line.fitted(s, gates) for s in peeled)]
            starts = sorted(dict.fromkeys([*pool, *starts]), key=self._copies)
            shares = self._mixture([*starts, *self._descended(starts, gates)])
            for _ in range(2 * (len(shares) > 1)):
                shares = self._mixture(self._balanced(shares))
            pool, weights = list(shares), np.array(list(shares.values()))
            copies = self._pace.copies(mixed(weights, list(map(self._table, pool))))
            yield copies, SettingMix(tuple(map(BasisReading, pool)), weights)

    def _table(self, basis: ShortBasis) -> Array:
        return misread(self._simulation.table(basis), self._flips)

    def _copies(self, basis: ShortBasis) -> float:
        return self._pace.copies(self._table(basis))

    def _mixture(self, bases: list[ShortBasis]) -> dict[ShortBasis, float]:
        bases = list(dict.fromkeys(bases))
        shares = best_mixture(self._pace, list(map(self._table, bases)))
        return {bases[at]: weight for at, weight in shares.items()}

    def _descended(self, starts: list[ShortBasis], gates: int) -> list[ShortBasis]:
        """Good bases for both sides at once, and for each side alone."""
        line, rng = self._line, self._rng
        near = [shaken(line.grown(basis, gates), 0.03, rng) for basis in starts[:_KEPT_STARTS]]
        far = shaken(line.grown(line.plain(), gates), 3.0, rng)
        found = [self._descend(start, self._pace) for start in (*near, far)]
        best = self._descend(min(found, key=self._copies), self._pace)
        return [best, *(self._descend(best, replace(self._pace, sides=(s,))) for s in (0, 1))]

    def _balanced(self, shares: dict[ShortBasis, float]) -> list[ShortBasis]:
        """Each basis in turn, improved beside the others."""
        bases, weights = list(shares), list(shares.values())
        for at, weight in enumerate(weights):
            rest = [w * self._table(b) for w, b in zip(weights, bases, strict=True)]
            del rest[at]
            bases[at] = self._descend(bases[at], self._pace, weight, rest)
        return bases

    def _descend(
        self, basis: ShortBasis, pace: Pace, weight: float = 1.0, rest: Sequence[Array] = ()
    ) -> ShortBasis:
        whole = PaceLoss(pace, np.hstack([weight * self._table(basis), *rest]))

        def loss(table: Array) -> tuple[float, Array]:
            value, slopes = whole(np.hstack([weight * table, *rest]))
            return value, weight * slopes[:, : table.shape[1]]

        steps = min(int(_MOST_WORK / self._simulation.work_per_step(basis)), _MOST_STEPS)
        return self._simulation.descend(basis, loss, steps, self._flips)


def _orthonormal(matrix: Array) -> tuple[Array, Array]:
    """The QR factors with a positive diagonal, which are smooth in the matrix."""
    isometry, triangle = np.linalg.qr(matrix)
    signs = np.sign(triangle.diagonal().real)
    return isometry * signs, signs[:, None] * triangle


def general_povm(pace: Pace, factors: list[Array]) -> Iterator[tuple[float, SettingMix]]:
    """The best POVM that is found on the states' span, if that is small."""
    columns, dim = np.hstack(factors), len(factors[0])
    if dim > _MOST_POVM_DIM:
        return
    span, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    span = span[:, sizes > 1e-9]
    if (rank := span.shape[1]) > _MOST_SPAN:
        return
    columns, ranks = span.conj().T @ columns, [F.shape[1] for F in factors]
    starts, rng = np.cumsum([0, *ranks[:-1]]), np.random.default_rng(0)

    def table_of(isometry: Array) -> Array:
        return np.add.reduceat(np.square(np.abs(isometry @ columns)), starts, axis=1).T

    def objective(numbers: Array, loss: PaceLoss, blur: float) -> tuple[float, Array]:
        isometry, triangle = _orthonormal(numbers.view(complex).reshape(-1, rank))
        value, slopes = loss((1 - blur) * table_of(isometry) + blur / len(isometry))
        slopes *= 1 - blur
        pull = 2 * (np.repeat(slopes.T, ranks, axis=1) * (isometry @ columns)) @ columns.conj().T
        inner = isometry.conj().T @ pull
        upper = np.triu(inner, 1)
        pull -= isometry @ (upper + upper.conj().T + np.diag(inner.diagonal().real))
        return value, np.linalg.solve(triangle, pull.conj().T).conj().T.ravel().view(float)

    isometry = np.linalg.qr(rng.normal(size=(2 * rank, 2 * rank)).view(complex))[0]
    for blur in _BLURS:
        arguments = PaceLoss(pace, table_of(isometry)), blur
        options = {"maxfun": _POVM_STEPS, "ftol": 1e-7}
        numbers = isometry.ravel().view(float)
        found = scipy.optimize.minimize(
            objective, numbers, arguments, "L-BFGS-B", True, options=options
        )
        isometry = _orthonormal(found.x.view(complex).reshape(-1, rank))[0]
    effects = [np.outer(row.conj(), row) for row in isometry @ span.conj().T]
    effects += [np.eye(dim) - span @ span.conj().T] * (rank < dim)
    yield pace.copies(table_of(isometry)), SettingMix((PovmReading(np.array(effects)),), np.ones(1))
