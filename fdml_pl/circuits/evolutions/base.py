"""The interface between a protocol, which asks for exp(−i x̂⊗A), and what supplies it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from fdml_pl.circuits.probe import Probe, ZTerms
from fdml_pl.circuits.synthesis.state_span import StateSpan
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.errors import InputError
from fdml_pl.operators import Array, Operator


@dataclass(frozen=True)
class Pulse:
    """exp(−i · time · x̂⊗A), once for each call of ``probe``. Without a probe, x̂ = 1."""

    time: float
    probe: Probe | None = None

    @property
    def calls(self) -> int:
        """How often the coupling is applied."""
        return self.probe.calls if self.probe else 1

    @property
    def terms(self) -> ZTerms:
        """time · x̂ as a sum of products of Z."""
        unit = self.probe.terms if self.probe else [(1.0, ())]
        return [(self.time * angle, controls) for angle, controls in unit]

    def moment(self, order: int) -> float:
        """A bound on ‖(time · x̂)^order ψ‖, on which the errors of step-wise methods depend."""
        return abs(self.time) ** order * (self.probe.moment(order) if self.probe else 1.0)


class Evolution(ABC):
    """A method of Hamiltonian simulation, with its settings."""

    #: The part of ``accuracy`` that a protocol leaves for the evolution.
    error_share: ClassVar[float] = 0.5

    @abstractmethod
    def norm(self, A: Operator) -> float:
        """A true bound on ‖A‖, from what this method may know. It refuses input it can't use."""

    @abstractmethod
    def couple(self, A: Operator, pulse: Pulse, accuracy: float, reset: str) -> Coupling:
        """Plan the pulse, choosing whatever was left open so as to meet ``accuracy``."""

    def trainable(self, terms: Sequence[Operator]) -> TrainableCoupling:
        """The coupling to Σ c_k · terms[k], for weights c that are being differentiated."""
        raise InputError(
            f"A or temperature is being differentiated or traced, but evolution={self} has no "
            "derivative in them. Use Exact() or Trotter() with a known A, or keep both constant."
        )


class TrainableCoupling(ABC):
    """exp(−i x̂⊗Σ c_k H_k) for fixed terms H_k, in gates that can be differentiated in c."""

    @abstractmethod
    def rates(self) -> list[float]:
        """For each weight c_k, a bound on the norm of the gates' derivative in it, at x̂ = 1."""

    @abstractmethod
    def sized(self, weights: Array | None, probe: Probe, accuracy: float) -> Evolution:
        """Settings that meet ``accuracy`` near ``weights``, or for all within the probe's reach."""

    @abstractmethod
    def call(self, weights: Sequence[Any], probe: Probe, control: Wires, data: Wires) -> list[Gate]:
        """The gates of one coupling, with sized settings. They are alike for any weights."""


class Coupling(ABC):
    """A pulse, planned for one operator."""

    #: The settings that were used, with nothing left as None.
    evolution: Evolution
    #: A bound on the trace distance from the exact pulse's output, over all its calls.
    bias: float = 0.0
    #: The settings that would meet the accuracy, if these don't.
    remedy: str = ""
    #: Over all calls:
    work_qubits: int = 0
    copies: int = 0
    #: Whether simulators may call :meth:`effect`, :meth:`evolve` and :meth:`between`.
    has_closed_form: bool = False
    #: Where they may call :meth:`effect_in_span`.
    span: StateSpan | None = None

    @abstractmethod
    def gates(
        self, stages: list[list[Gate]], control: Wires, data: Wires, work: Wires
    ) -> list[Gate]:
        """The gates of every call, with the control's ``stages`` before, between and after them."""

    def effect(self, probe: Probe) -> Array:
        """The operator that the pulse's probe measures on the data."""
        raise NotImplementedError

    def effect_in_span(self, probe: Probe) -> Array:
        """The same within the span."""
        raise NotImplementedError

    def evolve(self, density: Array) -> Array:
        """What a pulse with no probe makes of a state."""
        return self.between(density, 1.0, 1.0)

    def between(self, density: Array, ket: float, bra: float) -> Array:
        """The block of control ⊗ data between two eigenvalues of x̂."""
        raise NotImplementedError

    def series(self) -> tuple[tuple[tuple[float, Coupling], ...], float]:
        """Weights and couplings whose results are to be summed, and that sum's bias."""
        return ((1.0, self),), self.bias


def interleave(stages: list[list[Gate]], call: Callable[[int], list[Gate]]) -> list[Gate]:
    """stages[0], call(0), stages[1], call(1), …, stages[-1]."""
    gates = list(stages[0])
    for index, stage in enumerate(stages[1:]):
        gates += [*call(index), *stage]
    return gates


def fewest_steps(bias: Callable[[int], float], accuracy: float) -> int:
    """The least n ≥ 1 with bias(n) ≤ accuracy, for a bias that falls to 0."""
    enough = 1
    while bias(enough) > accuracy:
        enough *= 2
    too_few = enough // 2
    while enough - too_few > 1:
        middle = (enough + too_few) // 2
        too_few, enough = (middle, enough) if bias(middle) > accuracy else (too_few, middle)
    return enough
