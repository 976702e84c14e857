"""The Newton step of the thermal dual, with the multipliers of inequalities kept at or above 0."""

import math
from abc import ABC, abstractmethod

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.point import Point

_MAX_PIVOTS = 30


class Model(ABC):
    """The quadratic model of f_T at a point, with curvature K = −Hessian + damping.

    A mode far from the Fermi level has no curvature, though a long step would bring it there. The
    damping keeps a step from changing A by more than ``reach`` times its norm, and fades with the
    gradient, so that convergence stays quadratic.
    """

    is_accurate = True  # whether every solve so far has been

    def __init__(self, point: Point, reach: float) -> None:
        self.point = point
        program, spectrum = point.program, point.spectrum
        self._is_held = program.is_inequality & (point.mu == 0) & (point.gradient <= 0)
        pull = np.abs(point.gradient) * ~self._is_held + point.measurement.gradient_round_off
        squares = sum(
            stack.weight * np.vdot(energies, energies)
            for stack, energies in zip(program.stacks, spectrum.energies, strict=True)
        )
        radius = reach * (math.sqrt(squares) + point.temperature * math.sqrt(program.modes))
        pull /= program.norms
        self.damping = max(math.sqrt(pull @ pull), 1e-100) / radius

    @abstractmethod
    def times(self, step: Array) -> Array:
        """K·step."""

    @abstractmethod
    def solve(self, free: Array, force: Array) -> Array:
        """The x with (K x)[free] = force[free], and zeros elsewhere."""

    def step(self, force: Array) -> Array:
        """The admissible step that maximises force·step − step·K·step/2, by block pivoting."""
        mu, bounded = self.point.mu, self.point.program.is_inequality
        held, fewest = self._is_held.copy(), math.inf
        for _ in range(_MAX_PIVOTS):
            if held.any():
                step = -mu * held
                step += self.solve(~held, force - self.times(step))
                wrong = np.where(held, force > self.times(step), bounded & (mu + step < 0))
            else:
                step = self.solve(~held, force)
                wrong = bounded & (mu + step < 0)
            if not wrong.any():
                return step
            if wrong.sum() < fewest:
                fewest = wrong.sum()
            else:  # one change at a time can't cycle
                wrong[: np.flatnonzero(wrong)[-1]] = False
            held ^= wrong
        return self._feasible_ascent(force)

    def _feasible_ascent(self, force: Array) -> Array:
        """A step that gains less, but surely: hold what would leave, and stop at the next bound."""
        mu, bounded = self.point.mu, self.point.program.is_inequality
        held, step = np.zeros(len(mu), bool), np.zeros(len(mu))
        while True:
            change = self.solve(~held, force - self.times(step))
            leaving = bounded & ~held & (mu + step + change < 0)
            if not leaving.any():
                return step + change
            room = np.full(len(mu), np.inf)
            room[leaving] = np.maximum(mu + step, 0)[leaving] / -change[leaving]
            step += room.min() * change
            held |= room == room.min()


class DirectModel(Model):
    """The whole Hessian, formed and solved directly."""

    def __init__(self, point: Point, reach: float, rough: bool) -> None:
        super().__init__(point, reach)
        self._curvature = self.damping * point.program.gram
        for stack, energies, modes in point.eigensystems() if len(point.mu) else ():
            stack.add_curvature(self._curvature, energies, modes, point.temperature, rough)
        self._scales = self._curvature.diagonal() ** -0.5
        self._scaled = self._scales[:, None] * self._curvature * self._scales
        self._scaled.flat[:: len(point.mu) + 1] += 1e-14  # redundant constraints leave it singular

    def times(self, step: Array) -> Array:
        return self._curvature @ step

    def solve(self, free: Array, force: Array) -> Array:
        if free.all():
            return self._scales * np.linalg.solve(self._scaled, self._scales * force)
        step = np.zeros(len(force))
        step[free] = np.linalg.solve(self._scaled[free][:, free], (self._scales * force)[free])
        return self._scales * step
