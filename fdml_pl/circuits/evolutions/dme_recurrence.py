"""What any number of partial swaps do, in closed form. For simulators.

One step takes the (x, x′) block ρ of control ⊗ data to
cc′ρ − i sc′Bρ + i cs′ρB + ss′ W Tr ρ, where c and s are the cosine and sine of x · angle,
B = A/‖α‖₁, and W is the unsigned mixture. In B's eigenbasis the diagonal of ρ evolves on its own,
so n steps are one power of a d × d matrix.
"""

import numpy as np

from fdml_pl.circuits.evolutions.powers import power_minus_one
from fdml_pl.circuits.evolutions.signed_mixture import SignedMixture
from fdml_pl.circuits.probe import Probe
from fdml_pl.operators import Array
from fdml_pl.thermal.measurement import with_eigenvalues

_MOST_ENTRIES = 2**20  # of the step matrices that are held at once


def effect(spectrum: tuple[Array, Array, Array], probe: Probe, angle: float, steps: int) -> Array:
    """The operator that a probe measures, which is diagonal in B's eigenbasis."""
    values, vectors, unsigned = spectrum
    # observable[x′, x, a] multiplies ρ[x, x′][a, a]. It runs backwards through the circuit.
    observable = np.repeat(probe.effect[:, :, None].astype(complex), len(values), axis=2)
    weights = np.diag(unsigned).real
    angles = angle * probe.positions
    for turn in reversed(probe.turns):
        observable = _pull_back(observable, angles, values, weights, steps)
        observable = np.einsum("px,pqa,qy->xya", turn.conj(), observable, turn)
    observable = _pull_back(observable, angles, values, weights, steps)
    probabilities = np.einsum("x,xya,y->a", probe.start.conj(), observable, probe.start).real
    return with_eigenvalues(vectors, probabilities)


def evolve(mixture: SignedMixture, density: Array, angle: float, steps: int) -> Array:
    """The state after ``steps`` partial swaps with no control, each entry a geometric series."""
    values, vectors, unsigned = mixture.spectrum
    sine, cosine = np.sin(angle), np.cos(angle)
    if not (sine**2):
        return density
    change = -(sine**2) - 1j * sine * cosine * np.subtract.outer(values, values)
    growth = power_minus_one(change.reshape(-1, 1, 1), steps).reshape(change.shape)
    rotated = vectors.conj().T @ density @ vectors
    return vectors @ (rotated + growth * (rotated + sine**2 * unsigned / change)) @ vectors.conj().T


def between(mixture: SignedMixture, density: Array, ket: float, bra: float, steps: int) -> Array:
    """One block of control ⊗ data, whose two sides turn by the angles ``ket`` and ``bra``."""
    values, vectors, unsigned = mixture.spectrum
    turn = np.cos(ket) * np.sin(bra) * values - np.sin(ket) * np.cos(bra) * values[:, None]
    decay = np.sin((ket - bra) / 2) ** 2 + np.sin((ket + bra) / 2) ** 2
    refill = np.sin(ket) * np.sin(bra) * unsigned[:, :, None] * np.ones(len(values))
    step = (1j * turn - decay, refill)
    total = (0 * step[0], 0 * refill)
    for bit in f"{steps:b}":
        total = _composed(total, total)
        if bit == "1":
            total = _composed(total, step)
    rotated = vectors.conj().T @ density @ vectors
    rotated = rotated + total[0] * rotated + total[1] @ rotated.diagonal()
    return vectors @ rotated @ vectors.conj().T


def _composed(later: tuple[Array, Array], earlier: tuple[Array, Array]) -> tuple[Array, Array]:
    """Two maps ρ ↦ ρ + G∘ρ + C·diag(ρ) as one, each given as (G, C)."""
    (g2, c2), (g1, c1) = later, earlier
    on_diagonal = np.diag(1 + g1.diagonal()) + np.einsum("aab->ab", c1)
    return g1 + g2 + g1 * g2, (1 + g2[:, :, None]) * c1 + c2 @ on_diagonal


def _pull_back(
    observable: Array, angles: Array, values: Array, weights: Array, steps: int
) -> Array:
    # The observable is Hermitian, and a block that is zero stays zero.
    rows, columns = np.nonzero(np.triu(np.abs(observable).max(axis=2) > 1e-17))
    result = np.zeros_like(observable)
    chunks = 1 + len(rows) * len(values) ** 2 // _MOST_ENTRIES
    for row, column in zip(
        np.array_split(rows, chunks), np.array_split(columns, chunks), strict=True
    ):
        ket, bra = angles[column, None], angles[row, None]
        cosines_minus_one = -(np.sin((ket - bra) / 2) ** 2) - np.sin((ket + bra) / 2) ** 2
        diagonal = cosines_minus_one - 1j * np.sin(ket - bra) * values
        refill = np.sin(ket) * np.sin(bra) * weights
        change = diagonal[:, :, None] * np.eye(len(values)) + refill[:, None, :]
        blocks = observable[row, column]
        blocks = blocks + (power_minus_one(change, steps) @ blocks[:, :, None])[:, :, 0]
        result[column, row], result[row, column] = blocks.conj(), blocks
    return result
