"""Tr[O M] for any operators O, from measurements of the states that they are made of."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from fdml_pl.backends.backend import Backend
from fdml_pl.backends.circuit import Circuit, Scores, undo_padding
from fdml_pl.circuits.protocols.base import Scheme
from fdml_pl.estimation.observation import Observation
from fdml_pl.memory import require_dense
from fdml_pl.operators import Array, Operator, State, WeightedSum

_LEAST_SPREAD = 0.05  # so that a state whose shots all agreed is still looked at


def signed_terms(operator: Operator) -> dict[State, float]:
    """Each distinct state of an operator, with its non-zero weight."""
    for _, part in WeightedSum([(1.0, operator)]).terms:
        if not isinstance(part, State):
            require_dense(part.dim, 4, "problem")
    terms: dict[State, float] = defaultdict(float)
    for weight, state in operator.signed_states():
        terms[state] += weight
    return {state: weight for state, weight in terms.items() if weight}


def share_out(total: int, weights: Array) -> Array:
    """``total`` in whole shares that follow ``weights``. Each is at least 1, come what may."""
    spare = max(total - len(weights), 0)
    weights = weights if weights.any() else np.ones(len(weights))
    edges = np.rint(np.cumsum(weights) * (spare / weights.sum())).astype(int)
    return 1 + np.diff(edges, prepend=0)


class Traces:
    """The operators as one matrix of weights on the states that a device will prepare.

    A state that several operators share is measured once.
    """

    def __init__(self, operators: Sequence[Operator], backend: Backend) -> None:
        rows = [signed_terms(operator) for operator in operators]
        distinct = list(dict.fromkeys(state for row in rows for state in row))
        parts = [(whole, *part) for whole in distinct for part in backend.components(whole)]
        self.states = [state for _, _, state in parts]
        self.weights = np.array(
            [[row.get(whole, 0.0) * share for whole, share, _ in parts] for row in rows]
        ).reshape(len(rows), len(parts))
        #: ‖α‖₁ of each operator.
        self.norms = np.abs(self.weights).sum(axis=1)
        #: For each state, as last seen.
        self.one_shot_variances = np.full(len(parts), 0.25)
        self._count = len(distinct)
        self._shares = np.array([share for _, share, _ in parts])

    def allocate(self, shots: int | None, by_variance: bool) -> Sequence[int | None]:
        """The shots of each circuit, for an average of ``shots`` on each distinct state."""
        if shots is None or (self._count == len(self.states) and not by_variance):
            return [shots] * len(self.states)
        # Neyman's allocation, which gives the least sum of variances.
        spreads = np.sqrt(self.one_shot_variances) + _LEAST_SPREAD
        importance = np.linalg.norm(self.weights, axis=0) * spreads
        weights = importance if by_variance else self._shares
        return share_out(shots * self._count, weights).tolist() if self.states else []


class Rows:
    """``constants + mixing @ Tr[O M]``, as weights on the states. A run keeps it between steps."""

    def __init__(self, traces: Traces, constants: Array | float = 0.0, mixing: Any = 1.0) -> None:
        self.constants, self.weights = constants, np.dot(mixing, traces.weights)
        self.squares, self.norms = self.weights**2, np.abs(self.weights).sum(axis=1)


class Expectations:
    """The quantity that ``rows`` describes; by default, Tr[O M] for each operator."""

    def __init__(
        self,
        traces: Traces,
        scheme: Scheme,
        shots: Sequence[int | None],
        rows: Rows | None = None,
    ) -> None:
        series, self._bias = scheme.series()
        self._traces, self._shots, self._rows = traces, shots, rows or Rows(traces)
        self._scheme, self._series = scheme, np.array([weight for weight, _ in series])
        if scheme.shares_shots:
            self._spreads = np.abs(self._series) * [np.ptp(part.scores) for _, part in series]
        shares = [self._shared(count) for count in shots]
        self.circuits = [
            Circuit(readout, (state,), readout.scores, share[index])
            for index, (_, readout) in enumerate(series)
            for state, share in zip(traces.states, shares, strict=True)
        ]

    def _shared(self, shots: int | None) -> Sequence[int | None]:
        if shots and self._scheme.shares_shots and self._series.size:
            return share_out(shots, self._spreads).tolist()
        return [shots] * len(self._series)

    def read(self, scores: Scores) -> tuple[Array, Array, Array]:
        """The values, their standard errors and their biases."""
        rows, by_state = self._rows, self._by_state(scores)
        variances = rows.squares.dot(by_state.variances)
        if by_state.shared.size:
            variances += np.square(rows.weights @ by_state.shared).sum(axis=1)
        values = rows.constants + rows.weights.dot(by_state.means)
        return values, np.sqrt(variances), self._bias * rows.norms

    def linear_form(self) -> tuple[Array, float]:
        """The first value as weights on the circuits' mean scores, and a constant."""
        weights = self._rows.weights[0]
        constant = np.ravel(self._rows.constants)[0] + self._scheme.constant * weights.sum()
        return np.outer(self._series, weights).ravel(), float(constant)

    def observed(self, scores: Scores, provenance: dict[str, Any]) -> Observation:
        """Each state's probability of M."""
        seen = self._by_state(scores)
        covariances = seen.variances[:, None, None]
        return Observation(seen.means[None], covariances, seen.shared[None], self._bias, provenance)

    def _by_state(self, scores: Scores) -> Scores:
        """The scores of each state's circuits together. Their variances guide the next shots."""
        by_state = self._summed(scores)
        if self._shots and self._shots[0]:
            seen = by_state if self._scheme.shares_shots else scores
            self._traces.one_shot_variances = seen.variances[: len(self._shots)] * self._shots
        return by_state

    def _summed(self, scores: Scores) -> Scores:
        scheme, series, shape = self._scheme, self._series, (len(self._series), len(self._shots))
        if shape[0] == 1 and series[0] == 1 and not (scheme.constant or scheme.shares_shots):
            return scores
        variances = scores.variances
        if scheme.shares_shots:
            variances = undo_padding(variances, self.circuits)
        return Scores(
            scheme.constant + series @ scores.means.reshape(shape),
            series**2 @ variances.reshape(shape),
            np.tensordot(series, scores.shared.reshape(*shape, scores.shared.shape[1]), 1),
        )
