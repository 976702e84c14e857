"""Coordinates in which one step length suits small and large multipliers alike."""

import numpy as np

from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.operators import Array

# In units of ‖H‖/‖Q_i‖:
_KNEE = 0.5
_LARGEST = 1e4  # the multipliers of an infeasible problem would grow until they overflowed


class Coordinates:
    """x = asinh(μ/knee), in which a step adds to a small multiplier and multiplies a large one."""

    def __init__(self, dual: MeasuredDual, mu: Array) -> None:
        self._knees = _KNEE * dual.units
        self.x = np.arcsinh(mu / self._knees)
        #: dμ/dx.
        self.slopes = np.hypot(mu, self._knees)

    def moved(self, step: Array) -> Array:
        """The multipliers at x + step."""
        most = np.maximum(np.arcsinh(_LARGEST / _KNEE), np.abs(self.x))
        return self._knees * np.sinh(np.clip(self.x + step, -most, most))
