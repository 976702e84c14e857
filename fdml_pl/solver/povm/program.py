"""A question about a POVM as one program, with a block for each outcome in each sector."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse

from fdml_pl.memory import readable, require_memory
from fdml_pl.operators import Array
from fdml_pl.problems.povm import Rules
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.sparse_stack import LARGEST_STACKED, SparseStack
from fdml_pl.solver.blocks.stacks import DenseStack, Stack, adjoint, hermitian_part
from fdml_pl.solver.structure.sectors import Sector

BOUND = 4.0  # any bound above 1 changes nothing, since the outcomes add up to I
_DENSE_ENTRIES = 2**16


def partial_transpose(matrices: Array, parties: tuple[int, int]) -> Array:
    """Each matrix, with the second party's part of every copy transposed."""
    size = matrices.shape[-1]
    copies = round(math.log(size, math.prod(parties))) if size > 1 else 1
    tensor = matrices.reshape(-1, *parties * (2 * copies))
    for copy in range(copies):
        tensor = tensor.swapaxes(2 + 2 * copy, 2 + 2 * (copies + copy))
    return tensor.reshape(matrices.shape)


class PovmProgram:
    """The program of some rules, and the way back from its blocks and multipliers.

    Args:
        rules: what is minimised.
        sectors: where the states are.
        span: for channels, the basis in which the sector is written.
    """

    def __init__(self, rules: Rules, sectors: Sequence[Sector], span: Any = None) -> None:
        self.rules, self.span = rules, span
        self.states = states = [sector.states for sector in sectors]
        confined = [rules.subspaces(list(s.factors)) for s in sectors] if rules.subspaces else []
        self.figures = {name: array for some in confined for name, array in some.figures.items()}
        self.bases: dict[Hashable, Array] = {
            (k, i): B for k, some in enumerate(confined) for i, B in enumerate(some.bases)
        }
        self._dtype = np.result_type(float, *states, *self.bases.values())
        self._costs: dict[Hashable, Array] = {}
        self._charges: dict[Hashable, list[tuple[int, Any]]] = defaultdict(list)
        self._targets: list[float] = []
        self._equations: dict[Hashable, tuple[slice, Any]] = {}
        self._require_room()
        for k in range(len(states)):
            self._add_outcomes(k)
        if rules.probe_dim:
            self._add_probe(rules.probe_dim)
        if rules.ppt:
            self._add_transposes(rules.ppt)
        self._first_scalar = len(self._targets)
        if rules.rate:
            self._add_scalar(*rules.rate)
        first_rival = len(self._targets)
        for rival in rules.costs[1:]:  # the excess is how far the worst cost lies above the first
            self._costs["excess"] = np.ones((1, 1))
            self._charges["excess"].append((len(self._targets), np.ones((1, 1))))
            self._add_scalar(rules.costs[0] - rival, 0.0)
        stacks, self._order = self._stacks()
        is_inequality = np.arange(len(self._targets)) >= first_rival
        self.program = BlockProgram(stacks, np.array(self._targets), is_inequality, rules.offset)

    def variables(self, blocks: Sequence[Array]) -> dict[Hashable, Array]:
        """A result's matrices: outcome i of sector k under (k, i), and a probe under "probe"."""
        found = dict(zip(self._order, chain.from_iterable(blocks), strict=True))
        for key, basis in self.bases.items():
            found[key] = basis @ found.get(key, np.zeros((0, 0))) @ adjoint(basis)
        return {key: BOUND * hermitian_part(matrix) for key, matrix in found.items()}

    def multiplier(self, mu: Array, key: Hashable) -> Array:
        """The matrix that multiplies an equation: ("sum", sector) or ("transpose", outcome)."""
        rows, basis = self._equations[key]
        return (mu[rows] @ basis).reshape(math.isqrt(basis.shape[1]), -1)

    def scalars(self, mu: Array) -> Array:
        """The multiplier of the rate, and then those of the other costs, which add up to ≤ 1."""
        is_rival = self.program.is_inequality
        return np.where(is_rival, mu / max(mu[is_rival].sum(), 1.0), mu)[self._first_scalar :]

    def _require_room(self) -> None:
        if self.rules.is_plain:  # conjugate gradients serve where its Hessian doesn't fit
            return
        equations = 1 + self.rules.outcomes * bool(self.rules.ppt)
        count = equations * sum(stack[0].size for stack in self.states)
        count //= 1 if self._dtype.kind == "c" else 2
        confined = sum(basis.shape[1] ** 2 for basis in self.bases.values())
        require_memory(
            32 * count**2 + 64 * count * (confined + (self.rules.probe_dim or 0) ** 2),
            f"problem, with about {readable(count)} equations for its outcomes,",
            "Use fewer copies, fewer states or a smaller system.",
        )

    def _add_outcomes(self, k: int) -> None:
        rows, basis = self._equation(("sum", k), self.states[k].shape[1])
        if not self.rules.probe_dim:
            self._targets[rows] = (basis @ np.eye(self.states[k].shape[1]).ravel()).real
        for i, cost in enumerate(np.tensordot(self.rules.costs[0], self.states[k], 1)):
            self._costs[k, i] = cost * (self.rules.probe_dim or 1)
            self._charges[k, i].append((rows.start, basis))

    def _add_probe(self, dim: int) -> None:
        """Σ M_i = I ⊗ τ on the span, with Tr τ = 1. The costs have taken the factor ``dim``."""
        rows, basis = self._equations["sum", 0]
        span = self.span.reshape(-1, dim, self.span.shape[1])
        products = np.einsum("ora,osb->abrs", span, span.conj(), optimize=True)
        traced = basis @ products.reshape(-1, dim**2)
        self._costs["probe"] = np.zeros((dim, dim))
        self._charges["probe"] += [
            (rows.start, -traced),
            (len(self._targets), np.eye(dim).reshape(1, -1)),
        ]
        self._targets.append(1.0)

    def _add_transposes(self, parties: tuple[int, int]) -> None:
        """A second block for each outcome, which equals its partial transpose."""
        size = self.states[0].shape[1]
        places = partial_transpose(np.arange(size**2).reshape(size, size), parties).ravel()
        for i in range(self.rules.outcomes):
            rows, basis = self._equation(("transpose", i), size)
            self._costs["transpose", i] = np.zeros((size, size))
            self._charges["transpose", i].append((rows.start, -basis))
            self._charges[0, i].append((rows.start, basis[:, places]))

    def _add_scalar(self, table: Array, target: float) -> None:
        for k, states in enumerate(self.states):
            for i in np.flatnonzero(table.any(axis=1)).tolist():
                charge = np.tensordot(table[i], states, 1).reshape(1, -1)
                self._charges[k, i].append((len(self._targets), charge))
        self._targets.append(target)

    def _equation(self, key: Hashable, size: int) -> tuple[slice, Any]:
        basis = _hermitian_basis(size, self._dtype.kind == "c")
        rows = slice(len(self._targets), len(self._targets) + basis.shape[0])
        self._targets += [0.0] * basis.shape[0]
        self._equations[key] = rows, basis
        return rows, basis

    def _stacks(self) -> tuple[list[Stack], list[Hashable]]:
        """Small blocks of one size share a dense stack, and any other has its own."""
        count = len(self._targets)
        by_size: dict[int, list[tuple[Hashable, Array, Any]]] = defaultdict(list)
        for key, cost in self._costs.items():
            charges = _placed(self._charges[key], count, self._dtype)
            if (basis := self.bases.get(key)) is not None:
                if not basis.size:
                    continue
                cost = hermitian_part(adjoint(basis) @ cost @ basis)
                charges = charges @ np.kron(basis.conj(), basis)
            elif key == "probe":
                charges = charges.toarray()
            by_size[len(cost)].append((key, cost.astype(self._dtype), charges))
        stacks: list[Stack] = []
        for size, members in by_size.items():
            is_small = size <= LARGEST_STACKED or count * len(members) * size**2 <= _DENSE_ENTRIES
            for group in [members] if is_small else [[member] for member in members]:
                _, costs, parts = zip(*group, strict=True)
                if is_small or isinstance(parts[0], np.ndarray):
                    dense = [p if isinstance(p, np.ndarray) else p.toarray() for p in parts]
                    charges = np.stack(dense, axis=1).reshape(count, -1, size, size)
                    stacks.append(DenseStack(np.array(costs), list(charges), BOUND))
                else:
                    stacks.append(SparseStack(np.array(costs), parts[0], BOUND))
        return stacks, [key for members in by_size.values() for key, *_ in members]


def _placed(pieces: list[tuple[int, Any]], count: int, dtype: Any) -> Any:
    """A sparse matrix of ``count`` rows, from pieces and the rows at which they start."""
    entries = [(start, scipy.sparse.coo_array(piece)) for start, piece in pieces]
    values, rows, columns = map(
        np.concatenate, zip(*((e.data, e.row + start, e.col) for start, e in entries), strict=True)
    )
    shape = (count, entries[0][1].shape[1])
    return scipy.sparse.csr_array((values, (rows, columns)), shape, dtype)


def _hermitian_basis(size: int, is_complex: bool) -> Any:
    """An orthonormal basis of the Hermitian or symmetric matrices, each flattened into a row."""
    rows, columns = np.triu_indices(size, 1)
    units = scipy.sparse.eye_array(size**2, format="csr")
    upper, lower = units[rows * size + columns], units[columns * size + rows]
    parts = [units[np.arange(size) * (size + 1)], (upper + lower) / math.sqrt(2)]
    if is_complex:
        parts.append(1j * (upper - lower) / math.sqrt(2))
    return scipy.sparse.vstack(parts, format="csr")
