"""Many tiny steps as one matrix."""

import numpy as np

from fdml_pl.operators import Array


def power_minus_one(change: Array, power: int) -> Array:
    """(I + change)^power − I. Leaving out I keeps the digits of a step that is tiny."""
    total = np.zeros_like(change)
    for bit in f"{power:b}":
        total = 2 * total + total @ total
        if bit == "1":
            total = total + change + total @ change
    return total
