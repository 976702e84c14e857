"""Better estimates for each trial, from what the others showed.

A program that picks the best of many noisy trials picks the lucky ones. Shrinking each trial
towards what its neighbours predict takes that luck away.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg
from scipy.spatial.distance import cdist

from fdml_pl.learning.readings import Readings, lagrangian
from fdml_pl.operators import Array

_ROUGHNESSES = np.geomspace(0.3, 1e8, 40)  # in units of the noise


def smoothed(readings: Readings, offsets: Array) -> Readings:
    """Each trial's means on a smoothing spline through them all, over the points ``offsets``.

    The spline is linear where the data allow, and follows a kink where they show one. Each
    principal component of the departures from linearity gets its most likely roughness.
    """
    shots = readings.shots
    one_shot = np.tensordot(shots**2, readings.covariances, 1) / shots.sum()
    readings = replace(readings, covariances=one_shot / shots[:, None, None])
    roots = np.sqrt(shots)[:, None]
    bends = scipy.linalg.null_space((lagrangian(offsets) * roots).T)
    if bends.shape[1] < 3:
        return readings

    scales = np.sqrt(np.diag(one_shot))
    scales[scales == 0] = 1.0
    variances, frame = np.linalg.eigh(one_shot / scales / scales[:, None])
    is_noisy = variances > 1e-10
    frame, deviations = frame[:, is_noisy], np.sqrt(variances[is_noisy])
    departures = bends.T @ (roots * readings.means / scales) @ frame / deviations
    components = np.linalg.svd(departures, full_matrices=False)[2]
    distances = cdist(offsets, offsets)
    fits = [
        _noise(departures @ components.T, bends.T @ (roots * kernel * roots.T) @ bends)
        for kernel in (-distances, distances**3)  # for jumps, and for smooth curves
    ]
    (rough, rough_misfit), (smooth, smooth_misfit) = fits
    noise = bends @ np.where(rough_misfit < smooth_misfit, rough, smooth) @ components
    return replace(readings, means=readings.means - noise * deviations @ frame.T * scales / roots)


def _noise(data: Array, kernel: Array) -> tuple[Array, Array]:
    """The part of each column that is unit noise beside a Gaussian process, and the misfit."""
    values, vectors = np.linalg.eigh(kernel)
    totals = 1 + np.outer(_ROUGHNESSES, np.maximum(values, 0) / max(values.max(), 1e-300))
    modes = vectors.T @ data
    misfits = np.log(totals).sum(axis=1)[:, None] + (1 / totals) @ modes**2
    return vectors @ (modes / totals[misfits.argmin(axis=0)].T), misfits.min(axis=0)


def levelled(readings: Readings, centre: Array, thermal_loss: Array) -> Readings:
    """The values, corrected by what is known of their Lagrangian at the best multipliers.

    Each trial minimises the Lagrangian at its own multipliers. At ``centre`` it therefore lies
    above the optimum by about half its gradient times its distance, which the shots show far
    more precisely than they show the value. That rule fails at a kink, so the gradients, which
    decide the mixture's weights, stay as they were measured.
    """
    priced = lagrangian(centre)
    gaps = np.abs(np.sum(readings.gradients * (centre - readings.mu), axis=1)) / 2
    optima = readings.means @ priced - gaps
    doubts = (gaps / 2) ** 2 + (thermal_loss / 10) ** 2
    weights = 1 / (doubts + readings.variances(priced) + np.finfo(float).tiny ** 0.5)
    surprises = optima - weights @ optima / weights.sum()
    means = readings.means.copy()
    means[:, -1] -= readings.variances(priced) * weights * surprises
    return replace(readings, means=means)
