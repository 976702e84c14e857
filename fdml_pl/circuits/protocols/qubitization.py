"""The thermal measurement in a single shot, by signal processing on a block encoding's walk."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pennylane as qp

from fdml_pl.circuits.block_encoding import chebyshev
from fdml_pl.circuits.block_encoding.encoding import BlockEncoding
from fdml_pl.circuits.evolutions.base import fewest_steps
from fdml_pl.circuits.protocols.base import Measurement, Protocol, Request
from fdml_pl.circuits.synthesis import signal_rotations as signal
from fdml_pl.circuits.synthesis.controls import Conjunction, flip, inverse
from fdml_pl.circuits.synthesis.unitary import CheckedUnitary
from fdml_pl.circuits.template import Gate, Wires, subroutine
from fdml_pl.operators import Array, State
from fdml_pl.operators.checks import whole_number
from fdml_pl.thermal.measurement import with_eigenvalues

_MOST_RATIO = 5120.0
_FINEST_BIAS = 10 * signal.LEAST_HEADROOM  # the rotations give the response to well within this


@dataclass(frozen=True)
class Qubitization(Protocol):
    """A true thermal measurement, from ``calls`` uses of a block encoding of A.

    A is encoded from its states' circuits, which are run forwards and backwards, or from its Pauli
    words, with no matrix and no reset. The response is a polynomial of degree 2(calls − 1), so the
    depth grows as ‖α‖₁/T · log(1/accuracy). It takes one control wire, and some work wires.

    In the block encoding of A = Σ α_k σ_k, an index register chooses the term σ_k with probability
    |α_k|/‖α‖₁. For a pure state with the circuit U, the term is the reflection U(I − 2|0⟩⟨0|)U†.
    For a mixed state it is U on a second register, a swap with the data, and U†. A carry qubit lets
    one call raise the degree by two.

    Args:
        calls: by default, the fewest that meet ``accuracy``.

    >>> import fdml_pl as fd, pennylane as qp
    >>> @qp.qnode(qp.device("lightning.qubit"))
    ... def circuit():
    ...     qp.X("data")
    ...     A = 0.6 * qp.X("data") + 0.8 * qp.Z("data")
    ...     fd.FermiDirac(A, 0.5, "data", 0, protocol=fd.Qubitization(), work_wires=[1, 2])
    ...     return qp.probs(0)
    >>> circuit().round(2)
    array([0.8, 0.2])
    """

    calls: int | None = None
    differentiates_by_shifts: ClassVar[bool] = True
    ample_ratio: ClassVar[float] = 300.0

    def __post_init__(self) -> None:
        if self.calls is not None:
            object.__setattr__(self, "calls", whole_number(self.calls, "calls"))

    def plan(self, request: Request) -> Measurement:
        encoding = BlockEncoding(request.A)
        series = chebyshev.coefficients(encoding, request.temperature, _MOST_RATIO, "Qubitization")
        responses = _Responses(series)
        allowed = max(request.accuracy, 2 * _FINEST_BIAS)
        needed = fewest_steps(lambda calls: responses.within(calls)[1], allowed)
        measurement = _Processed(encoding, *responses.within(self.calls or needed))
        measurement.protocol = Qubitization(self.calls or needed)
        if measurement.bias > allowed:
            measurement.remedy = repr(Qubitization(needed))
        elif measurement.bias > request.accuracy:
            measurement.remedy = "a looser accuracy: no Qubitization reaches it"
        return measurement


class _Responses:
    """A Chebyshev series cut short, and squeezed until it is a probability everywhere."""

    def __init__(self, series: Array) -> None:
        self._series = np.append(series, 0.0)
        # The series is long enough to end in round-off, so this has dozens of points a ripple.
        self._points = max(8 * len(series), 512)
        self._ideal = chebyshev.round_the_circle(series, self._points)

    def within(self, calls: int) -> tuple[Array, float]:
        """The coefficients of the response, and a bound on its error."""
        degree = min(2 * calls - 2, len(self._series) - 1) if self._series[1:].any() else 0
        kept = self._series[: degree + 1].copy()
        kept[0] -= 0.5
        wave = chebyshev.round_the_circle(kept, self._points)
        headroom = max(_peak(wave + 0.5 - self._ideal) / 20, signal.LEAST_HEADROOM)
        scale = (0.5 - headroom) / max(_peak(wave), 0.5 - headroom)
        kept *= scale
        kept[0] += 0.5
        return kept, _peak(scale * wave + 0.5 - self._ideal) + _FINEST_BIAS


def _peak(samples: Array) -> float:
    """The largest size of a smooth periodic function, from samples that resolve it."""
    before, after = np.roll(samples, 1), np.roll(samples, -1)
    sizes, bends = np.abs(samples), np.abs(before - 2 * samples + after)
    # The top of the parabola through three samples bounds a peak between them; allow twice that.
    rises = np.minimum((after - before) ** 2 / (4 * bends + 1e-300), bends / 4)
    return float(np.max(sizes + rises))


class _Processed(Measurement):
    """Generalised signal processing (Motlagh and Wiebe, arXiv:2308.01501), in half the calls.

    Each step should give the signal qubit's |1⟩ the walk's eigenvalue z. Going one step forwards
    or one backwards gives it z² for a single call, and needs no control on B. A carry qubit in
    z|0⟩ + |1⟩ makes up the difference: flipping it gives z at once, and z² falls due every other
    time. The carry qubit is the last wire.
    """

    def __init__(self, encoding: BlockEncoding, response: Array, bias: float) -> None:
        select = encoding.select
        super().__init__(1, select.qubits, select.size - select.qubits + 1)
        self._encoding, self._response, self.bias = encoding, response, min(bias, 1.0)
        self.has_closed_form = encoding.has_closed_form
        self.works_in_span = encoding.span is not None

    @cached_property
    def _rotations(self) -> list[Array]:
        degree = len(self._response) - 1
        response = chebyshev.round_the_circle(self._response, signal.circle_points(degree))
        factors = (signal.spectral_factor(side, degree) for side in (response, 1 - response))
        return signal.signal_rotations(*factors)

    def _turns(self) -> list[Array]:
        """The unitaries on the signal and the carry, before, between and after the steps."""
        one, on_0, on_1 = np.eye(2), np.diag([1, 0]), np.diag([0, 1])
        cnot, sign = np.eye(4)[[0, 1, 3, 2]], np.diag([1, 1, -1, -1])  # the signs complete each R
        first, *others = self._rotations
        turns = [np.kron(first, one)]
        for middle, last in zip(others[::2], others[1::2], strict=True):
            turns[-1] = sign @ (np.kron(one, on_0) + np.kron(middle, on_1)) @ cnot @ turns[-1]
            after = np.kron(middle, on_0) + np.kron(one, on_1)
            turns.append(np.kron(last, one) @ cnot @ after @ sign)
        return turns

    def gates(self, wires: Wires) -> list[Gate]:
        if len(self._rotations) == 1:
            return [CheckedUnitary(self._rotations[0], wires[0])]
        encoding, select = self._encoding, self._encoding.select
        registers, carry = select.registers(wires[1:]), wires[-1]

        def reflections() -> list[list[Gate]]:
            ground = Conjunction(select.ground(registers), registers.scratch, most=2)
            fold, flips = ground.gates(), [flip({wires[0]: b, **ground.pattern}) for b in (0, 1)]
            parts = fold, flips[1], [*flips[0], *inverse(fold)]
            return [subroutine(part) for part in parts]

        # A step is RB where the signal is 1, and its inverse BR where the signal is 0.
        fold, late, early = select.shared(("reflections", tuple(wires)), reflections)
        *turns, last = (CheckedUnitary(turn, [wires[0], carry]) for turn in self._turns())
        gates = [qp.Hadamard(carry), *select.opening(registers)]
        gates += [*encoding.gates(registers, 0, [carry]), *fold]
        for call, turn in enumerate(turns, 1):
            gates += [turn, *early, *encoding.gates(registers, call), *fold, *late]
        return [*gates, last]

    def build_effect(self) -> Array:
        angles, vectors = self._encoding.eigensystem
        return with_eigenvalues(
            vectors, np.polynomial.chebyshev.chebval(np.cos(angles), self._response)
        )

    def distribution_in_span(self, state: State) -> Array:
        angles, populations = self._encoding.populations_in_span(state)
        orders = np.arange(len(self._response))
        probability = populations @ np.cos(np.outer(angles, orders)) @ self._response
        return np.array([probability, 1 - probability])

    def identity(self) -> Iterator[Any]:
        yield self._response
        yield from self._encoding.identity()
