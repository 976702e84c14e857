"""The best bounds so far, and the verdict on whether they are enough."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.point import BlockSpectrum, Candidate, Point
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import EPS
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.solution import Step

# A violation r is worth |μ|·r to first order, and up to twice that on a boundary, where the
# optimum moves as √r. Twice that again is charged.
_PRICE = 4.0


class Bracket:
    """Holds the greatest dual value and the best measurement that a run has met.

    Attributes:
        lower: the greatest dual value, and ``proof`` the multipliers that gave it.
        upper: the value of ``measurement``, plus its round-off and the price of its violations.
            It is infinite until a measurement meets the constraints.
        mu: with ``temperature``, where that measurement was found.
        coldest: the temperature at which cooling stops.
        tol_abs: the widest gap that may be put down to round-off.
        start: the multipliers of a neighbouring problem, if there is one.
        interrupts: sees each iterate, and says whether the run has become needless.
    """

    measurement: Candidate
    mu: Array
    temperature: float
    start: Array | None = None
    interrupts: Callable[[Point], bool] | None = None

    def __init__(self, program: BlockProgram, tol_rel: float) -> None:
        self.program, self.tol_rel = program, tol_rel
        self.lower, self.upper = -math.inf, math.inf
        self.proof = np.zeros(len(program.q))
        self.history: list[Step] = []
        self.coldest = 0.0
        self.tol_abs = 1e-12 * (program.scale + abs(program.offset))
        self._is_interrupted = False
        self._lower_round_off = self._upper_round_off = 0.0
        self._least_violation = math.inf
        self._has_constraints = bool(program.sizes.any())

    def __str__(self) -> str:
        size = max((stack.size for stack in self.program.stacks), default=0)
        return f"{len(self.proof)} constraint(s), with blocks of dimension up to {size}"

    def visit(self, point: Point) -> None:
        """Take in an iterate."""
        self.bound(point.spectrum)
        self.offer(point.measurement, point)
        residual = float(point.measurement.violations.max(initial=0))
        self.history.append(Step(point.temperature, point.measurement.value, self.lower, residual))
        if self.interrupts and not self.is_infeasible:
            self._is_interrupted = self.interrupts(point)

    def bound(self, spectrum: BlockSpectrum) -> None:
        """Take in a dual value."""
        if spectrum.lower > self.lower:
            self.lower, self.proof = spectrum.lower, spectrum.mu
            self._lower_round_off = spectrum.round_off
            if self.upper < math.inf:  # better multipliers may put a higher price on its violations
                price = _PRICE * float(np.abs(self.proof) @ self.measurement.violations)
                self.upper = max(self.upper, self.measurement.value + self._upper_round_off + price)
        if self.lower > self.upper:  # that measurement's violations were worth more than it seemed
            self.upper = self._least_violation = math.inf

    def offer(self, measurement: Candidate, point: Point) -> None:
        """Take in a measurement that was found at a point."""
        violations = measurement.violations
        violation = self.excess(violations, measurement)
        upper, round_off = math.inf, 0.0
        if violation <= 1:
            prices = np.maximum(np.abs(point.mu), np.abs(self.proof))
            round_off = measurement.round_off + float(prices @ measurement.gradient_round_off)
            upper = measurement.value + round_off + _PRICE * float(prices @ violations)
            upper = upper if upper >= self.lower else math.inf
        if (upper, violation) <= (self.upper, self._least_violation):
            self.upper, self._least_violation, self._upper_round_off = upper, violation, round_off
            self.measurement, self.mu, self.temperature = measurement, point.mu, point.temperature

    def excess(self, violations: Array, measurement: Candidate) -> float:
        """The worst violation, as a multiple of tol_feas of its constraint's size, or round-off."""
        tol_feas = self.tol_rel / 100
        allowed = tol_feas * self._sizes(measurement) + 8 * measurement.gradient_round_off
        return float((violations / np.maximum(allowed, 1e-300)).max(initial=0))

    def is_within(self, point: Point, share: float) -> bool:
        """Whether no constraint is violated by more than this share of its size."""
        M = point.measurement
        return share == math.inf or bool((M.violations <= share * self._sizes(M)).all())

    def _sizes(self, measurement: Candidate) -> Array:
        """How large the two sides of each constraint can be."""
        return np.abs(self.program.q) + (measurement.fullest + EPS) * self.program.sizes

    def target(self, value: float) -> float:
        """The gap that is asked for at this value."""
        tol = self.tol_rel if self._has_constraints else 0.0  # without any, cooling costs nothing
        return max(tol * abs(value), min(self._round_off, self.tol_abs), 1e-100 * self.tol_abs)

    @property
    def _round_off(self) -> float:
        return 2 * (self._lower_round_off + self._upper_round_off)

    @property
    def is_closed(self) -> bool:
        """Whether the bounds prove the value."""
        if self.upper == math.inf:
            return False
        lower = min(self.lower, self.measurement.value)  # a violation can put the value below it
        return self.upper - lower <= self.target(min(abs(lower), abs(self.upper)))

    @property
    def is_acceptable(self) -> bool:
        """Whether the bounds prove the value, or differ by round-off once nothing more helps."""
        return self.is_closed or self.upper - self.lower <= self.tol_abs

    @property
    def is_settled(self) -> bool:
        """Whether another engine would be of no use."""
        return self.is_acceptable or bool(self.reason_to_stop)

    @property
    def is_infeasible(self) -> bool:
        """Whether the lower bound exceeds the value of every 0 ≤ M ≤ I."""
        return self.lower > self.program.ceiling

    @property
    def reason_to_stop(self) -> str:
        """Why there is no need to go on, or no use. Until then it is empty."""
        if self.is_closed:
            return "the bounds have closed"
        if self.is_infeasible:
            return "the constraints can't all hold"
        if not self.coldest and self.upper - self.lower <= self._round_off:
            return "round-off alone may fill the gap"
        return "a face was found" if self._is_interrupted else ""

    def result(self) -> Result:
        """What the run has reached."""
        if self.is_infeasible:
            result = Result.infeasible(self.proof)
        else:
            value = self.measurement.value
            result = Result(
                "optimal" if self.is_acceptable else "unfinished",
                value,
                # A violation, however small, can put the value below the optimum.
                min(self.lower, value) if self.upper < math.inf else self.lower,
                self.upper,
                blocks=self.measurement.blocks(),
                mu=self.mu,
                proof=self.proof,
                temperature=self.temperature,
            )
        reason, history = self.reason_to_stop or result.reason, tuple(self.history)
        return replace(result, history=history, reason=reason, is_settled=self.is_settled)


class ThermalBracket(Bracket):
    """The bracket of a run that is to stop at the optimum of one temperature."""

    def __init__(self, program: BlockProgram, tol_rel: float, temperature: float) -> None:
        super().__init__(program, tol_rel)
        self.coldest = temperature
        self._is_stationary = False

    def offer(self, measurement: Candidate, point: Point) -> None:
        if self._is_stationary:
            return
        self.upper = self._least_violation = math.inf  # only the latest is of interest
        super().offer(measurement, point)
        is_slack = self.program.is_inequality & (point.mu == 0) & (measurement.gradient < 0)
        forces = np.abs(measurement.gradient) * ~is_slack
        self._is_stationary = (
            point.temperature == self.coldest
            and self.excess(forces, measurement) <= 1
            and _PRICE * np.abs(point.mu) @ forces <= super().target(measurement.value)
        )

    def target(self, value: float) -> float:
        return -math.inf  # however small the gap, the cooling goes on

    @property
    def is_closed(self) -> bool:
        return self._is_stationary

    @property
    def is_acceptable(self) -> bool:
        return self._is_stationary
