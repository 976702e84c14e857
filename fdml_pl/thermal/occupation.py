"""The Fermi–Dirac function of an energy, and the scalar functions that come with it."""

from typing import Any

import numpy as np
from scipy.special import expit

from fdml_pl.operators import Array

_TINY = 5e-324  # the least positive double


def occupation(energies: Any, temperature: float) -> Array:
    """1/(exp(energy/T) + 1), for any T > 0."""
    with np.errstate(over="ignore"):  # an infinite ratio gives exactly 0 or 1
        return expit(-np.asarray(energies, dtype=float) / temperature)


def mode_free_energy(energies: Any, temperature: float) -> Array:
    """−T ln(exp(−energy/T) + 1), for any T > 0."""
    energies = np.asarray(energies, dtype=float)
    with np.errstate(over="ignore"):
        excitation = np.log1p(np.exp(-np.abs(energies) / temperature))
    return np.minimum(energies, 0.0) - temperature * excitation


def divided_differences(energies: Any, temperature: float, others: Any = None) -> Array:
    """W_ab = (f(λ_a) − f(λ_b))/(λ_a − λ_b), which is f′(λ_a) where the energies are equal.

    f is :func:`occupation`. In the eigenbasis of A, a change B of A changes the Fermi–Dirac
    operator by the entrywise product W∘B. Every entry is ≤ 0 and has full relative accuracy.

    Args:
        energies: the λ_a, along the last axis.
        temperature: T > 0.
        others: the λ_b, if they aren't ``energies`` again.
    """
    rows = np.asarray(energies, dtype=float)[..., :, None]
    columns = np.asarray(energies if others is None else others, dtype=float)[..., None, :]
    spacing = np.maximum(np.abs(rows - columns), max(1e-17 * temperature, _TINY))
    with np.errstate(over="ignore"):
        rows, columns = rows / temperature, columns / temperature
        # f(low) − f(high) = f(low) f(−high) (1 − exp(−(high − low)/T)), with nothing to cancel.
        weights = np.maximum(expit(-rows), expit(-columns))
        weights *= np.maximum(expit(rows), expit(columns))
        weights *= np.expm1(spacing / -temperature)
    weights /= spacing
    return weights
