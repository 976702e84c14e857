"""Density matrix exponentiation: evolution under a combination of states, from copies of them."""

from dataclasses import dataclass, field, replace

import pennylane as qp

from fdml_pl.circuits.evolutions import dme_recurrence
from fdml_pl.circuits.evolutions.base import Coupling, Evolution, Pulse, fewest_steps, interleave
from fdml_pl.circuits.evolutions.signed_mixture import SignedMixture
from fdml_pl.circuits.probe import Probe
from fdml_pl.circuits.synthesis.reset import resets
from fdml_pl.circuits.template import Gate, Wires, repeat
from fdml_pl.operators import Array, Operator
from fdml_pl.operators.checks import whole_number
from fdml_pl.operators.circuits.rotations import z_rotation


@dataclass(frozen=True)
class DME(Evolution):
    """Density matrix exponentiation: the evolution under A = Σ α_k σ_k, from copies of the σ_k.

    Each step partially swaps the data with a fresh copy of σ_k, which is drawn inside the circuit
    with probability |α_k|/‖α‖₁. The error falls as (‖α‖₁/T)²/steps, and is counted in ``bias``.
    Where the states' circuits are known, ``Qubitization`` and ``Moments`` are far shallower.

    Args:
        steps: the copies used by each coupling. By default, the fewest that meet ``accuracy``.
        extrapolate: also run twice the steps, and extrapolate in 1/steps. The bias then falls as
            1/steps², and the standard error grows by √5. Hessians use the longer circuit alone.

    Raises:
        InputError: if ``steps`` is no positive whole number.

    Notes:
        With the control's state ψ and m_k = ‖x̂ᵏψ‖/Tᵏ, a coupling adds ‖α‖₁²·(m₂ + m₁²)/(2·steps)
        to the trace distance. That is attained without a control. In a measurement at ‖α‖₁/T ≥ 4,
        it is 1.3 to 3 times the error of the worst states. Extrapolation takes two circuits, so
        only an ``Estimator`` offers it. Its bound is the second order of the same expansion, and is
        usually 10 to 200 times the error.

        The bounds use the weights alone, since the states are unknown, so pure states count in
        full. ‖A‖ is bounded by the sum of the positive weights or of the negative ones, whichever
        is larger. For half the difference of two states at T = 0.1, the default accuracy takes
        about 12,000 steps, or 1,100 with extrapolation.

        On a state vector, a reset makes each shot a simulation of its own, so prefer
        ``default.mixed`` or ``fdml.spectral``.

    >>> import fdml_pl as fd
    >>> A = fd.Combination([1, -1], [[1, 0], [0, 1]])
    >>> estimator = fd.Estimator("fdml.spectral", evolution=fd.DME(), shots=None)
    >>> estimate = estimator.probability(A, 0.5, [0, 1])
    >>> round(estimate.value, 2), estimate.evolution.steps > 1000
    (0.88, True)
    """

    steps: int | None = None
    extrapolate: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.steps is not None:
            object.__setattr__(self, "steps", whole_number(self.steps, "steps"))

    def norm(self, A: Operator) -> float:
        weights = [weight for weight, _ in A.signed_states()]
        return max(sum(w for w in weights if w > 0), -sum(w for w in weights if w < 0), 0.0)

    def couple(self, A: Operator, pulse: Pulse, accuracy: float, reset: str) -> Coupling:
        mixture = SignedMixture.of(A)
        errors = _ErrorBounds(mixture.weight, pulse)
        needed = fewest_steps(errors.extrapolated if self.extrapolate else errors.plain, accuracy)
        steps = self.steps or needed
        coupling = _Swaps(mixture, pulse, steps, reset, errors.plain(steps))
        if self.extrapolate:
            coarse = coupling
            coupling = _Swaps(mixture, pulse, 2 * steps, reset, errors.plain(2 * steps))
            coupling.extrapolation = coarse, errors.extrapolated(steps)
        coupling.evolution = replace(self, steps=steps)
        coupling.remedy = repr(replace(self, steps=needed)) if steps < needed else ""
        return coupling


class _ErrorBounds:
    """Trace-distance bounds that hold for any states, in terms of the moments m_k = ‖x̂^k ψ‖.

    With θ = x̂ · angle, B = A/‖α‖₁ and W the unsigned mixture, one step is ρ ↦ KρK† + J(sρs).
    Here K = cos θ − iB sin θ is within θ²/2 of exp(−iθB), s = sin θ, and J(ρ) = W Tr ρ − BρB is
    completely positive and doesn't raise the trace.
    """

    def __init__(self, weight: float, pulse: Pulse) -> None:
        m1, m2, m3, m4 = (weight**k * pulse.moment(k) for k in (1, 2, 3, 4))
        self._first = pulse.calls * (m2 + m1**2) / 2
        # What extrapolation leaves: two faulty steps, each step's third order (1/3), and the
        # distance of the sum over steps from its integral (1/2).
        pairs = pulse.calls**2 * (m4 + 4 * m1 * m3 + 3 * m2**2) / 8
        self._second = pairs + pulse.calls * (m3 + 3 * m1 * m2) * (1 / 3 + 1 / 2)

    def plain(self, steps: int) -> float:
        return min(1.0, self._first / steps)

    def extrapolated(self, steps: int) -> float:
        return min(1.5 * self._second / steps**2, 2 * self.plain(2 * steps) + self.plain(steps))


class _Swaps(Coupling):
    has_closed_form = True
    extrapolation: tuple[Coupling, float] | None = None

    def __init__(
        self, mixture: SignedMixture, pulse: Pulse, steps: int, reset: str, bias: float
    ) -> None:
        self._mixture, self._pulse, self._reset = mixture, pulse, reset
        self._steps = steps if mixture.weight else 0
        self._angle, self.span = mixture.weight / steps, mixture.span
        self._turn = self._angle * pulse.time
        self.evolution, self.bias = DME(steps), bias
        self.copies = pulse.calls * self._steps
        self.work_qubits = mixture.size * (self.copies if reset == "none" else min(self.copies, 1))

    def series(self) -> tuple[tuple[tuple[float, Coupling], ...], float]:
        if self.extrapolation is None:
            return super().series()
        coarse, bias = self.extrapolation
        return ((2.0, self), (-1.0, coarse)), bias

    def gates(
        self, stages: list[list[Gate]], control: Wires, data: Wires, work: Wires
    ) -> list[Gate]:
        size = self._mixture.size

        def with_fresh_wires(call: int) -> list[Gate]:
            copies = range(call * self._steps, (call + 1) * self._steps)
            places = [work[copy * size : (copy + 1) * size] for copy in copies]
            return [gate for place in places for gate in self._step(control, data, place)]

        if self._reset == "none" or not self._steps:
            return interleave(stages, with_fresh_wires)
        step = [*self._step(control, data, work[:size]), *resets(work[:size], self._reset)]
        call = repeat(step, self._steps)
        return interleave(stages, lambda _: call)

    def _step(self, control: Wires, data: Wires, work: Wires) -> list[Gate]:
        """exp(∓i · angle · x̂⊗SWAP) between the data and one copy.

        SWAP is (−1)^(number of singlets). In the Bell basis a singlet is |11⟩, so Toffolis add that
        parity onto the sign qubit, and the small angle goes into plain Z rotations.
        """
        sign, copy = self._mixture.sign_and_copy(work)
        parity = [
            gate
            for ours, theirs in zip(data, copy, strict=True)
            for gate in (
                qp.CNOT([ours, theirs]),
                qp.Hadamard(ours),
                qp.Toffoli([ours, theirs, sign]),
            )
        ]
        rotations = [
            z_rotation(2 * angle * self._angle, [*(control[index] for index in indices), sign])
            for angle, indices in self._pulse.terms
        ]
        return [*self._mixture.gates(work), *parity, *rotations, *reversed(parity)]

    def effect(self, probe: Probe) -> Array:
        return dme_recurrence.effect(self._mixture.spectrum, probe, self._turn, self._steps)

    def effect_in_span(self, probe: Probe) -> Array:
        return dme_recurrence.effect(self._mixture.spectrum_in_span, probe, self._turn, self._steps)

    def evolve(self, density: Array) -> Array:
        return dme_recurrence.evolve(self._mixture, density, self._turn, self._steps)

    def between(self, density: Array, ket: float, bra: float) -> Array:
        angles = self._turn * ket, self._turn * bra
        return dme_recurrence.between(self._mixture, density, *angles, self._steps)
