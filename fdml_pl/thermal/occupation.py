"""The Fermi–Dirac function of an energy."""

from typing import Any

import numpy as np
from scipy.special import expit

from fdml_pl.operators import Array


def occupation(energies: Any, temperature: float) -> Array:
    """1/(exp(energy/T) + 1), for any T > 0."""
    with np.errstate(over="ignore"):  # an infinite ratio gives exactly 0 or 1
        return expit(-np.asarray(energies, dtype=float) / temperature)
