"""Improve a basis's turns for any loss on the states' probabilities, by an adjoint gradient."""

from collections.abc import Sequence

import numpy as np
import scipy.optimize

from fdml_pl.bases.losses import Loss
from fdml_pl.circuits.shallow import ShortBasis
from fdml_pl.circuits.shallow.basis import CZ_SIGNS, turn_matrices
from fdml_pl.operators import Array

_MOST_AMPLITUDES = 2**16  # that a descent carries, unless the states are pure
_OVERHEAD = 2500  # Python's time for one gate, in amplitudes


def misread(table: Array, flips: Array | None) -> Array:
    """Probabilities of bit strings, once each bit has been flipped with its own probability."""
    for qubit, flip in enumerate(() if flips is None else flips):
        table = (1 - flip) * table + flip * flipped(table, qubit)
    return table


def flipped(table: Array, qubit: int) -> Array:
    """The table with one bit of every string inverted."""
    return table.reshape(len(table), 2**qubit, 2, -1)[:, :, ::-1].reshape(table.shape)


class Simulation:
    """States as factors F with ρ = F F†, on which bases are tried. No 2ⁿ × 2ⁿ matrix is formed."""

    def __init__(self, factors: Sequence[Array]) -> None:
        self.factors = [_compressed(factor) for factor in factors]
        # A descent leaves out the faintest eigenvectors, if there are many.
        most = max(_MOST_AMPLITUDES // len(factors[0]) // len(factors), 4)
        leading = [factor[:, :most] for factor in self.factors]
        self._columns, self._ranks = np.hstack(leading), [part.shape[1] for part in leading]
        self._starts = np.cumsum([0, *self._ranks[:-1]])
        #: The amplitudes that its gates have touched so far, as a measure of time.
        self.work = 0

    def table(self, basis: ShortBasis) -> Array:
        """Each state's exact probability of each bit string."""
        return np.array([np.square(np.abs(basis.applied(F))).sum(axis=1) for F in self.factors])

    def work_per_step(self, basis: ShortBasis) -> int:
        """What one gradient adds to ``work``."""
        amplitudes = 2**basis.size * self._columns.shape[1]
        return (len(basis.links) + basis.size + 8) * (amplitudes + _OVERHEAD)

    def descend(
        self, basis: ShortBasis, loss: Loss, steps: int, flips: Array | None = None
    ) -> ShortBasis:
        """The basis after at most so many steps of L-BFGS, for a device that misreads so."""
        if steps < 1:
            return basis
        start, layouts = basis.embedded(self._columns), _layouts(basis)

        def objective(numbers: Array) -> tuple[float, Array]:
            self.work += self.work_per_step(basis)
            turns = numbers.view(complex).reshape(-1, 2)
            lengths = np.linalg.norm(turns, axis=1, keepdims=True)
            turns = turns / lengths
            value, slopes = self._gradient(start, layouts, turns, len(basis.links), loss, flips)
            radial = (slopes.conj() * turns).real.sum(axis=1, keepdims=True)
            return value, ((slopes - radial * turns) / lengths).ravel().view(float)

        options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-11, "gtol": 1e-8, "maxcor": 20}
        numbers = np.ascontiguousarray(basis.turns).ravel().view(float)
        found = scipy.optimize.minimize(
            objective, numbers, jac=True, method="L-BFGS-B", options=options
        )
        return basis.with_turns(found.x.view(complex).reshape(-1, 2))

    def _gradient(
        self,
        start: Array,
        layouts: list[tuple[Array, Array]],
        turns: Array,
        links: int,
        loss: Loss,
        flips: Array | None,
    ) -> tuple[float, Array]:
        matrices = turn_matrices(turns)
        firsts, seconds = matrices[0 : 2 * links : 2], matrices[1 : 2 * links : 2]
        pairs = CZ_SIGNS * np.einsum("gik,gjl->gijkl", firsts, seconds).reshape(-1, 4, 4)
        gates = [*pairs, *matrices[2 * links :]]
        shape = (2,) * (len(gates) - links) + (-1,)
        state, inputs = start, []
        for gate, (axes, _) in zip(gates, layouts, strict=False):
            inputs.append(state.reshape(shape).transpose(axes).reshape(len(gate), -1))
            state = gate @ inputs[-1]
        state = state.reshape(shape).transpose(layouts[-1][0]).reshape(start.shape)

        table = np.add.reduceat(state.real**2 + state.imag**2, self._starts, axis=1).T
        value, slopes = loss(misread(table, flips))
        pull = 2 * np.repeat(misread(slopes, flips).T, self._ranks, axis=1) * state.conj()
        pulls = []
        for gate, given, (_, back) in zip(gates[::-1], inputs[::-1], layouts[::-1], strict=False):
            pull = pull.reshape(shape).transpose(back).reshape(len(gate), -1)
            pulls.append(pull @ given.T)
            pull = gate.T @ pull
        pulls.reverse()

        each = np.empty_like(matrices)
        joint = (CZ_SIGNS * np.reshape(pulls[:links], (-1, 4, 4))).reshape(-1, 2, 2, 2, 2)
        each[0 : 2 * links : 2] = np.einsum("gijkl,gjl->gik", joint, seconds)
        each[1 : 2 * links : 2] = np.einsum("gijkl,gik->gjl", joint, firsts)
        each[2 * links :] = pulls[links:]
        return value, each[:, :, 0].conj() + each[:, ::-1, 1] * [1, -1]


def _layouts(basis: ShortBasis) -> list[tuple[Array, Array]]:
    """The transposition before each gate and before the reading, each with its inverse."""
    order, layouts = list(range(basis.size + 1)), []
    for wires in [*basis.links, *((wire,) for wire in range(basis.size)), basis.outputs]:
        wanted = [*wires, *(wire for wire in order if wire not in wires)]
        axes = np.array([order.index(wire) for wire in wanted])
        layouts.append((axes, np.argsort(axes)))
        order = wanted
    return layouts


def _compressed(factor: Array) -> Array:
    """The factor with orthogonal columns, the heaviest first, and none that is round-off."""
    if factor.shape[1] == 1:
        return factor
    vectors, amplitudes, _ = np.linalg.svd(factor, full_matrices=False)
    return (vectors * amplitudes)[:, amplitudes > 1e-9]
