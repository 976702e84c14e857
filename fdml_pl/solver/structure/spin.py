"""Copies of qubit states, which split into one block for each total spin (Schur–Weyl duality).

ρ^⊗n is det(ρ)^t Sym^(n−2t)(ρ) on spin n/2 − t, and that block occurs C(n,t) − C(n,t−1) times.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.operators import Array, State

_MOST_COPIES = 400  # the squares of entries such as 2^-n must not underflow


def multiplicities(copies: int) -> list[float]:
    """How often each block occurs, from the highest spin down."""
    if copies > _MOST_COPIES:
        raise InputError(
            f"copies is {copies}, but mixed qubit states allow at most {_MOST_COPIES}: beyond that "
            "their eigenvalues underflow. Use fewer copies."
        )
    counts = [0, *(math.comb(copies, t) for t in range(copies // 2 + 1))]
    return [float(count - before) for before, count in pairwise(counts)]


def frame_of(states: Sequence[State]) -> Array:
    """A basis in which the first state is diagonal and the last is real."""
    frame = np.linalg.eigh(states[0].matrix())[1][:, ::-1]
    coherence = frame[:, 0].conj() @ states[-1].matrix() @ frame[:, 1]
    return frame * [1, np.conj(np.sign(coherence)) or 1]


def spin_blocks(state: State, frame: Array, copies: int) -> list[Array]:
    """The blocks of the state's copies. Level i of a block has i spins against the frame's axis."""
    factor = frame.conj().T @ state.factor()
    weights = np.append(np.linalg.svd(factor, compute_uv=False), 0.0)[:2] ** 2
    larger, smaller = weights / weights.sum()  # a pure state's is exactly 0
    matrix = factor @ factor.conj().T
    x, y = (part if abs(part) > 2e-15 else 0.0 for part in (matrix[0, 1].real, matrix[0, 1].imag))
    tilt = complex(x, y) if y else x
    height = (matrix[0, 0] - matrix[1, 1]).real if larger > smaller + 2e-15 else 1.0
    blocks = []
    for t in range(copies // 2 + 1):
        down = np.arange(copies - 2 * t + 1)
        raising = tilt * np.diag(np.sqrt(down[1:] * down[:0:-1]), 1)
        # The spin along the state's Bloch vector has the block's eigenvectors, well separated.
        spin = raising + raising.conj().T + np.diag(height * (down[-1] / 2 - down))
        modes = np.linalg.eigh(spin)[1]
        blocks.append((modes * larger ** (t + down) * smaller ** (t + down[::-1])) @ modes.conj().T)
    return blocks


def schur_basis(frame: Array, copies: int) -> list[Array]:
    """For each block, its basis vectors in the whole space, shaped (2^n, occurrences, size)."""
    bases = {1: frame[:, None, :]}  # by twice the spin
    for _ in range(copies - 1):
        grown: dict[int, list[Array]] = {}
        for twice, basis in bases.items():
            # Clebsch–Gordan coefficients for one more qubit, up or down.
            up, down = (np.kron(basis, column[:, None, None]) for column in frame.T)
            shares = np.sqrt(np.arange(1, twice + 2) / (twice + 1))
            higher = np.zeros((*up.shape[:2], twice + 2), up.dtype)
            higher[..., :-1] += up * shares[::-1]
            higher[..., 1:] += down * shares
            grown.setdefault(twice + 1, []).append(higher)
            if twice:
                lower = down[..., :-1] * shares[-2::-1] - up[..., 1:] * shares[:-1]
                grown.setdefault(twice - 1, []).append(lower)
        bases = {twice: np.concatenate(parts, axis=1) for twice, parts in grown.items()}
    return [bases[twice] for twice in sorted(bases, reverse=True)]
