"""Diagonal blocks, found from where the operators have non-zero entries."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from fdml_pl.errors import InputError
from fdml_pl.memory import readable, require_memory
from fdml_pl.operators import Array, Operator, WeightedSum
from fdml_pl.operators.pauli import bit_masks
from fdml_pl.solver.blocks.sparse_stack import LARGEST_STACKED, SparseStack
from fdml_pl.solver.blocks.stacks import DenseStack, Stack

_WORK_MATRICES = 10  # A, three sets of eigenvectors, LAPACK's work space, M and the Hessian's
_SPARSE_FROM = 2**17  # entries of all the Q together
_SPARSE_BELOW = 0.1  # the share of them that isn't zero
_CHEAP_PAULI_DIM = 2**14
_MANY_BLOCKS = 1000  # from which their number, and not their size, is what fills the memory
_REMEDY = (
    "Give pure states as kets and sparse operators as SciPy matrices, or use a smaller system."
)

Structure = tuple[list[Stack], dict[str, Array]]  # the blocks, and how to lay them out again


def terms_of(operator: Operator) -> Sequence[tuple[float, Operator]]:
    """The weights and parts of an operator, whether it is a sum or not."""
    return operator.terms if isinstance(operator, WeightedSum) else [(1.0, operator)]


def require_room(
    entries: int, matrices: int, size: int, entry_bytes: int = 16, remedy: str = _REMEDY
) -> None:
    """Refuse unless so many matrices fit beside the work space, each with so many entries."""
    what = f"problem, whose largest block has dimension {readable(size)},"
    if entries > _MANY_BLOCKS * size**2:
        what = f"problem, with {readable(entries)} entries in its diagonal blocks,"
        remedy = "Each block is small, but the solver holds them all. Use a smaller system."
    require_memory(entry_bytes * entries * (matrices + _WORK_MATRICES), what, remedy)


def require_moderate(entries: Array) -> None:
    """Refuse an operator whose squared norm would overflow, or underflow and pass for zero."""
    with np.errstate(over="ignore", invalid="ignore"):
        square = np.vdot(entries, entries).real
    if not 1e-200 < square < 1e200 and entries.any():
        raise InputError(
            f"problem has an operator of size {np.abs(entries).max():.1g}, but the solver needs "
            "sizes between 1e-100 and 1e100. State it in other units."
        )


def diagonal_blocks(operators: Sequence[Operator]) -> Structure:
    """Split H and the Q, in that order, into the finest blocks that reordering the basis gives."""
    dim = operators[0].dim
    _refuse_before_building(operators)
    matrices = [_matrix(operator) for operator in operators]
    for matrix in matrices:
        require_moderate(matrix if isinstance(matrix, np.ndarray) else matrix.data)
    labels = _components(matrices)
    if not labels.any() and not _is_sparse(sum(map(_count, matrices[1:])), dim**2, len(matrices)):
        require_room(dim**2, len(matrices), dim, _entry_bytes(matrices))
        cost, *charges = ((M if isinstance(M, np.ndarray) else M.toarray())[None] for M in matrices)
        return [DenseStack(cost, charges)], {}
    return _stacks(matrices, labels)


def _stacks(matrices: list[Any], labels: Array) -> Structure:
    sizes = np.bincount(labels)[labels]
    order = np.lexsort((labels, sizes))  # levels by block, and blocks by size
    starts, within = np.zeros((2, len(labels)), np.int64)  # of each level's row; of its column
    starts[order] = np.cumsum(sizes[order]) - sizes[order]
    places = [order[sizes[order] == size].reshape(-1, size) for size in np.unique(sizes)]
    for index in places:
        within[index] = np.arange(index.shape[1])
    entries = int(sizes.sum())
    sparse = _is_sparse(sum(map(_count, matrices[1:])), entries, len(matrices))
    require_room(entries, 1 if sparse else len(matrices), int(sizes.max()), _entry_bytes(matrices))

    rows, columns, values = zip(*map(_entries, matrices), strict=True)
    owners = np.repeat(np.arange(len(matrices)), [len(part) for part in values])
    positions = starts[np.concatenate(rows)] + within[np.concatenate(columns)]
    flat = scipy.sparse.csc_array(
        (np.concatenate(values), (owners, positions)), (len(matrices), entries)
    )
    if sparse:
        places = [
            part
            for index in places
            for part in (index[:, None] if index.shape[1] > LARGEST_STACKED else [index])
        ]
    stacks: list[Stack] = []
    for index in places:
        shape, start = (*index.shape, index.shape[1]), starts[index[0, 0]]
        part = flat[:, start : start + index.size * shape[1]].tocsr()
        if sparse:
            stacks.append(SparseStack(part[:1].toarray().reshape(shape), part[1:]))
        else:
            cost, *charges = part.toarray().reshape(-1, *shape)
            stacks.append(DenseStack(cost, charges))
    return stacks, {f"index{number}": index for number, index in enumerate(places)}


def _components(matrices: list[Any]) -> Array:
    """The block of each level."""
    dim = matrices[0].shape[0]
    dense = [matrix for matrix in matrices if isinstance(matrix, np.ndarray)]
    if any(matrix[0, 1:].all() for matrix in dense):
        return np.zeros(dim, int)
    links = [_entries(matrix)[:2] for matrix in matrices if not isinstance(matrix, np.ndarray)]
    if dense:
        pattern = np.zeros((dim, dim), bool)
        for matrix in dense:
            pattern |= matrix != 0
        links.append(_entries(pattern)[:2])
    rows, columns = (np.concatenate(part) for part in zip(*links, strict=True))
    graph = scipy.sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), (dim, dim))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


def _refuse_before_building(operators: Sequence[Operator]) -> None:
    dim = operators[0].dim
    dense = sum(not _has_sparse_form(operator) for operator in operators)
    if dense:
        require_room(dim**2, dense, dim, 8)
    elif dim > _CHEAP_PAULI_DIM:
        # Pauli words link the levels that their flips reach, so their rank gives the block size.
        span: list[int] = []
        for _, part in (term for operator in operators for term in terms_of(operator)):
            for word in part.pauli_terms() or ():
                flips = bit_masks(word)[0]
                for known in span:
                    flips = min(flips, flips ^ known)
                span += [flips] if flips else []
        require_room(dim * 2 ** len(span), 10, 2 ** len(span), 8)


def _has_sparse_form(operator: Operator) -> bool:
    # Looking for a Pauli sum's matrix on the instance would build it.
    return all(
        hasattr(type(part), "sparse") or hasattr(part, "sparse") for _, part in terms_of(operator)
    )


def _matrix(operator: Any) -> Any:
    if not isinstance(operator, WeightedSum):
        return operator.sparse if _has_sparse_form(operator) else operator.matrix()
    if not _has_sparse_form(operator):
        return operator.matrix()
    first, *others = (weight * _matrix(part) for weight, part in operator.terms)
    return sum(others, first)


def _entries(matrix: Any) -> tuple[Array, Array, Array]:
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        return rows, columns, matrix[rows, columns]
    kept = np.flatnonzero(matrix.data)
    rows = np.searchsorted(matrix.indptr, kept, side="right") - 1
    return rows, matrix.indices[kept], matrix.data[kept]


def _is_sparse(filled: int, entries: int, matrices: int) -> bool:
    total = entries * (matrices - 1)
    return total > _SPARSE_FROM and filled < _SPARSE_BELOW * total


def _count(matrix: Any) -> int:
    return int(np.count_nonzero(matrix)) if isinstance(matrix, np.ndarray) else matrix.nnz


def _entry_bytes(matrices: list[Any]) -> int:
    return max(matrix.dtype.itemsize for matrix in matrices)
