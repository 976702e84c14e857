"""Random problems whose optimum is planted, by building them from the optimality conditions."""

import numpy as np
import scipy.linalg
from scipy.stats import ortho_group, unitary_group

import fdml_pl as fd

SHAPES = ["complex", "real", "diagonal", "blocks"]


def planted(seed, cone=False, largest=8):
    """A problem and its optimum, over ranks, scales, degeneracies and redundant constraints."""
    rng = np.random.default_rng(seed)
    dim, count = int(rng.integers(2, largest + 1)), int(rng.integers(1, 7))
    shape = rng.choice(SHAPES)
    # Each mode is full (−1), empty (1) or at the Fermi level (0), where any filling is optimal.
    sides = rng.choice([0, 1] if cone else [-1, 0, 1], dim, p=None if cone else [0.4, 0.2, 0.4])
    sides[0] = 0 if cone else sides[0]
    sizes = [np.ones(dim), rng.uniform(0.1, 1, dim), 10 ** rng.uniform(-6, 0, dim)][rng.integers(3)]
    filling = np.where(sides == 0, rng.choice([0, 1, 0.3, 0.5, 1e-3], dim), sides < 0)
    basis = _basis(rng, dim, shape)
    A, M = ((basis * values) @ basis.conj().T for values in (sides * sizes, filling))

    charges = [_charge(rng, dim, shape) for _ in range(count)]
    if rng.random() < 0.3:
        charges.append(charges[0] + rng.choice([0, 1]) * charges[-1])
    H, constraints = A, {"equal": [], "at_least": [], "at_most": []}
    for Q in charges:
        kind = rng.choice(list(constraints))
        sign = -1 if kind == "at_most" else 1
        multiplier = rng.choice([0, 1, 1]) * (rng.normal() if kind == "equal" else rng.random())
        slack = 0 if multiplier or kind == "equal" else rng.choice([0, 0.3])
        H = H + sign * multiplier * Q
        scale = rng.choice([1, 1, 1e-9, 1e9])
        constraints[kind].append((scale * Q, scale * (np.vdot(Q, M).real - sign * slack)))
    H = rng.choice([1, 1, 1e-9, 1e9]) * H
    optimum = np.vdot(H, M).real
    if cone:
        return fd.sdp(H, **constraints), optimum
    offset = rng.choice([0, 0, 0, -optimum, -0.999 * optimum])
    return fd.Problem(H, offset=offset, **constraints), optimum + offset


def _basis(rng, dim, shape):
    if shape == "diagonal" or dim == 1:
        return np.eye(dim)
    if shape == "blocks":
        halves = (_basis(rng, size, "complex") for size in (dim // 2, dim - dim // 2))
        return scipy.linalg.block_diag(*halves)
    return (ortho_group if shape == "real" else unitary_group).rvs(dim, random_state=rng)


def _charge(rng, dim, shape):
    values = rng.normal(size=dim) * (np.arange(dim) < rng.choice([1, 2, dim, dim]))
    basis = _basis(rng, dim, shape)
    return (basis * rng.permutation(abs(values) if rng.random() < 0.4 else values)) @ basis.conj().T
