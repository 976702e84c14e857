"""The state of ``default.tensor``, which it gives publicly only as a vector of 2ⁿ entries."""

from typing import Any

import numpy as np


def site_tensors(device: Any, tape: Any) -> list[Any]:
    """Run a tape, and return each site's tensor with the axes (left bond, bit, right bond)."""
    device.execute([tape])
    state = device._quimb_circuit.psi
    state.permute_arrays("lpr")
    arrays = [np.asarray(state[site].data, dtype=complex) for site in range(state.L)]
    arrays[0] = arrays[0][None]
    arrays[-1] = arrays[-1][..., None]
    return arrays
