"""An upper confidence bound on a mean, which holds at every number of shots."""

import numpy as np
import scipy.optimize
from scipy.special import logsumexp

from fdml_pl.operators import Array

_STAKES = np.geomspace(1e-4, 0.999, 24)[:, None]


def upper_mean(values: Array, counts: Array, failure: float) -> float:
    """A bound on the mean of ``values``, which is too low with probability at most ``failure``.

    At the true mean m, each factor 1 + stake·(m − value)/(top − m) is positive and has mean 1. So
    has their product over the shots, averaged over the stakes, and by Markov's inequality that
    rarely reaches 1/failure. It rises with m. This is the betting bound of Waudby-Smith and Ramdas.
    """
    top, seen = float(values.max()), counts > 0
    gaps, counts = top - values[seen], counts[seen]
    if not gaps.any():
        return top

    def excess(room: float) -> float:
        wealth = np.log1p(_STAKES * (gaps / room - 1)) @ counts
        return float(logsumexp(wealth) + np.log(failure / len(_STAKES)))

    most = gaps @ counts / counts.sum()
    if excess(least := 1e-9 * most) <= 0:
        return top
    return top - scipy.optimize.brentq(excess, least, most, xtol=1e-13 * most)
