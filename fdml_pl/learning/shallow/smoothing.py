"""Probabilities from counts, with the rare strings drawn towards a model.

A rule that is fitted to raw counts picks the strings that were lucky.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from fdml_pl.backends.counts import Tally
from fdml_pl.bases.descent import flipped, misread
from fdml_pl.circuits.shallow.rule import classes_of
from fdml_pl.operators import Array

_TRUSTS = np.geomspace(0.3, 3e4, 11)
_LEAST_LISTED, _MOST_LISTED = 8, 4096  # the counts of a string, and such strings
_FIT_STEPS, _FIRST_FLIP, _MOST_FLIP = 25, 0.02, 0.45


def frequent_strings(tallies: Sequence[Tally]) -> Array:
    """Those that occurred often enough to have a column of their own in a rule."""
    codes, counts, shots = Tally.pooled(tallies)
    most = np.argsort(-counts, kind="stable")[:_MOST_LISTED]
    return np.sort(codes[most][counts[most] >= (_LEAST_LISTED if shots else 0)])


def count_table(tallies: Sequence[Tally], qubits: int, listed: Array | None = None) -> Array:
    """Each state's counts, in the columns of a rule that lists these strings."""
    size = 2**qubits if listed is None else len(listed) + qubits + 1
    return np.array(
        [np.bincount(classes_of(one.codes, listed), one.counts, size) for one in tallies]
    )


def smoothed(counts: Array, model: Array | None) -> Array:
    """The posterior mean, if each probability is the model's times a Gamma variable of mean 1.

    The counts decide how far those variables vary. With no model, it is that all states are alike.
    """
    shots = counts.sum(axis=1, keepdims=True)
    model = (counts / shots).mean(axis=0, keepdims=True) if model is None else model
    expected = shots * model + 0.1 / counts.shape[1]
    seen = counts > 0

    def likelihood(trust: float) -> float:
        own = gammaln(counts[seen] + trust) - gammaln(trust)
        own -= counts[seen] * np.log(expected[seen] + trust)
        return float(own.sum() - trust * np.log1p(expected / trust).sum())

    trust = max(_TRUSTS, key=likelihood)
    # A string that the model rules out counts all the same, if it was seen often.
    table = np.maximum(
        expected * (counts + trust) / (expected + trust), counts - 3 * np.sqrt(counts)
    )
    return table / table.sum(axis=1, keepdims=True)


def fitted_flips(counts: Array, ideal: Array) -> Array:
    """The likeliest chance that each bit is flipped, which stands for all the device's noise."""
    flips = np.full(counts.shape[1].bit_length() - 1, _FIRST_FLIP)
    for _ in range(_FIT_STEPS):  # of expectation maximisation
        noisy = misread(ideal, flips)
        ratios = counts / (noisy + 1e-300) / counts.sum()
        beside = np.array([np.vdot(ratios, flipped(noisy, qubit)) for qubit in range(len(flips))])
        flips = np.clip(flips * ((1 - flips) * beside - flips) / (1 - 2 * flips), 1e-9, _MOST_FLIP)
    return flips
