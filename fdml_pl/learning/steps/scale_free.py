"""First-order steps that find their own lengths."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fdml_pl.learning.averaging import free_part
from fdml_pl.learning.objective import dual_behind
from fdml_pl.learning.steps.coordinates import Coordinates
from fdml_pl.operators import Array

_FIRST, _SHORTEST, _LONGEST = 0.15, 1e-7, 0.4  # step lengths, in ``Coordinates``
_MEMORY = 0.6  # of the gradient's mean square
_NOISE_MEMORY, _NOISE_FLOOR = 0.9, 4.0  # of the gradient's variances, and in units of them
_ADAPTATION = 0.5  # the logarithm of the most that one step changes a length
_DECAY = 0.1  # so that steps shrink where the gradients are all noise


class ScaleFreeSteps:
    """Normalised gradient steps, which lengthen where gradients agree and shorten where they don't.

    This is the idea of Rprop, with a matrix in place of one length for each multiplier. A cold
    dual has ridges that follow no axis, and steps must be short across them and long along them.
    """

    def __init__(self) -> None:
        self._memory: dict[str, Any] = {}

    @property
    def stepsize(self) -> float:
        """The length of a step in the direction where it is longest."""
        return self._memory.get("longest", _FIRST)

    def step(self, cost: Any, mu: Array, grad_fn: Callable[[Array], Array]) -> Array:
        """The next multipliers, before they are projected."""
        dual, mu = dual_behind(cost), np.asarray(mu)
        assert dual is not None
        here = Coordinates(dual, mu)
        gradient = free_part(-grad_fn(mu), mu, dual.problem.is_inequality)
        is_held = dual.problem.is_inequality & (mu <= 0) & (gradient <= 0)
        lengths = self._memory.get("lengths", _FIRST * np.eye(len(mu)))

        direction = gradient * here.slopes @ lengths
        square = direction @ direction
        square += _MEMORY * (self._memory.get("square", square) - square)
        # Dividing noise by its own size would lead to its median, which for few shots is not 0.
        assert dual.gradient is not None
        variances = self._memory.get("variances", seen := dual.gradient.stderr**2)
        noise = (variances * here.slopes**2 * ~is_held) @ (lengths**2).sum(axis=1)
        direction = direction / (np.sqrt(max(square, _NOISE_FLOOR * noise)) or 1.0)

        last = self._memory.get("direction", 0 * direction)
        agreement = np.outer(direction, last - _DECAY * direction)
        values, vectors = np.linalg.eigh(agreement + agreement.T)
        stretch = vectors * np.exp(_ADAPTATION * np.clip(values / 2, -1, 1)) @ vectors.T
        left, sizes, right = np.linalg.svd(lengths @ stretch)
        sizes = np.clip(sizes, _SHORTEST, _LONGEST)
        lengths = left * sizes @ right

        self._memory = {
            "lengths": lengths,
            "longest": float(sizes[0]),
            "square": float(square),
            "direction": direction,
            "variances": seen + _NOISE_MEMORY * (variances - seen),
        }
        return here.moved(lengths @ direction * ~is_held)
