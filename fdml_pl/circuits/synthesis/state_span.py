"""The span of a few low-rank states, in which a simulator can work whatever their qubits."""

from __future__ import annotations

from functools import cached_property, lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from fdml_pl.memory import require_memory
from fdml_pl.operators import Array, State, simulate
from fdml_pl.operators.base import padded
from fdml_pl.operators.span import span_of

_FEWEST_QUBITS, _MOST_RANK = 4, 1024

_factors: WeakKeyDictionary[State, Array] = WeakKeyDictionary()


class StateSpan:
    """The span, and one more dimension that stands for all the rest. For simulators.

    A measurement that is built from these states alone is a multiple of I outside their span, and
    joins nothing inside to anything outside. So a state's weight outside is all that it sees there.
    """

    def __init__(self, states: tuple[State, ...]) -> None:
        self._states = states
        self._densities: WeakKeyDictionary[State, Array] = WeakKeyDictionary()

    @staticmethod
    @lru_cache(maxsize=16)  # the weights change at every step of a run, and the states don't
    def of(states: tuple[State, ...]) -> StateSpan | None:
        """Their span, if it is much smaller than the whole space. Nothing is simulated yet."""
        if not states or states[0].qubits < _FEWEST_QUBITS:
            return None
        rank = sum(2**state.hidden for state in states)
        return StateSpan(states) if rank <= min(2 ** states[0].qubits // 2, _MOST_RANK) else None

    def density(self, state: State) -> Array:
        """Any state on these qubits, as such a measurement sees it."""
        if state not in self._densities:
            inside = self._adjoint_basis @ _factor(state)
            density = padded(inside @ inside.conj().T, (len(inside) + 1,) * 2)
            density[-1, -1] = max(1 - density.trace().real, 0.0)
            self._densities[state] = density
        return self._densities[state]

    @cached_property
    def _adjoint_basis(self) -> Array:
        amplitudes = sum(2 ** (state.qubits + state.hidden) for state in self._states)
        require_memory(3 * 16 * amplitudes, "device: the span of A's states", "Use fewer qubits.")
        return span_of(list(map(_factor, self._states)))[0].conj().T


def _factor(state: State) -> Array:
    if state not in _factors:
        factor = simulate(state) if state.sample_only else state.factor()
        _factors[state] = padded(np.asarray(factor), (2**state.qubits, factor.shape[1]))
    return _factors[state]
