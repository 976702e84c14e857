"""From the compact arrays of a solution back to a full matrix.

``block0``, ``block1``, … are stacks of diagonal blocks. Beside them stands one of:

- ``index0``, ``index1``, …: the levels that each block acts on.
- ``basis``, ``copies`` and ``join0``, …: isometries that build a basis of the states' span.
- ``frame`` and ``copies``: the qubit basis in which the blocks are those of total spin.
- Nothing, where the one block is the matrix.

A POVM has no ``block0``, ``block1``, … but ``outcomes``, ``outcomes1``, …, which hold that block of
every outcome, and likewise ``certificate``.

``rest`` is each outcome's share of what lies outside the states' span. Without it, the shares are
equal.
"""

from collections.abc import Mapping
from itertools import count, takewhile

import numpy as np

from fdml_pl.memory import readable, require_memory
from fdml_pl.operators import Array
from fdml_pl.solver.structure.span import power_steps
from fdml_pl.solver.structure.spin import schur_basis


def numbered(name: str, arrays: list[Array]) -> dict[str, Array]:
    """The arrays under the names name0, name1, …"""
    return {f"{name}{number}": array for number, array in enumerate(arrays)}


def all_to_the_largest(traces: Array) -> Array:
    """A ``rest`` that leaves the other outcomes a low rank, and so a short circuit.

    ``traces`` are the outcomes' within the span. Of equal ones it takes the last, which rejects.
    """
    return np.eye(len(traces))[np.flatnonzero(traces > traces.max() - 1e-3)[-1]]


def expand_povm(arrays: Mapping[str, Array], dim: int) -> list[Array]:
    """Every outcome's matrix."""
    blocks, total = _povm_blocks(arrays, "outcomes"), len(arrays["outcomes"])
    _require_matrices(dim, total + 3)
    return [
        expand({**arrays, **numbered("block", [M[i : i + 1] for M in blocks])}, dim, rest)
        for i, rest in enumerate(arrays.get("rest", np.full(total, 1 / total)))
    ]


def expand_dual(arrays: Mapping[str, Array], dim: int) -> Array:
    """The matrix Y of a POVM's certificate."""
    blocks = [Y[None] for Y in _povm_blocks(arrays, "certificate")]
    return expand({**arrays, **numbered("block", blocks)}, dim, 0)


def expand(arrays: Mapping[str, Array], dim: int, rest: float = 0.5) -> Array:
    """The matrix that the arrays stand for. It is ``rest`` times I outside the states' span."""
    _require_matrices(dim, 4)
    blocks = _sequence(arrays, "block")
    if "frame" in arrays:
        matrix = _from_spins(blocks, schur_basis(arrays["frame"], int(arrays["copies"])))
    elif "basis" in arrays:
        basis, ((block,),) = _span(arrays), blocks
        matrix = basis @ (block - rest * np.eye(len(block))) @ basis.conj().T
        matrix.flat[:: dim + 1] += rest
    elif "index0" in arrays:
        matrix = np.zeros((dim, dim), np.result_type(*(stack.dtype for stack in blocks)))
        for stack, index in zip(blocks, _sequence(arrays, "index"), strict=True):
            matrix[index[:, :, None], index[:, None, :]] = stack
    else:
        ((matrix,),) = blocks
    return (matrix + matrix.conj().T) / 2


def _require_matrices(dim: int, matrices: int) -> None:
    require_memory(
        16 * matrices * dim**2,
        f"The solution, as a matrix of dimension {readable(dim)},",
        "Its value and bounds need no matrix. For the matrix, solve a smaller problem.",
    )


def _povm_blocks(arrays: Mapping[str, Array], name: str) -> list[Array]:
    return [arrays[name], *_sequence(arrays, name, first=1)]


def _sequence(arrays: Mapping[str, Array], name: str, first: int = 0) -> list[Array]:
    names = (f"{name}{number}" for number in count(first))
    return [arrays[key] for key in takewhile(arrays.__contains__, names)]


def _span(arrays: Mapping[str, Array]) -> Array:
    basis = single = arrays["basis"]
    steps = power_steps(int(arrays["copies"]))
    for is_square, join in zip(steps, _sequence(arrays, "join"), strict=True):
        other = basis if is_square else single
        join = join.reshape(basis.shape[1], other.shape[1], -1)
        basis = np.einsum("ia,jb,abc->ijc", basis, other, join, optimize=True)
        basis = basis.reshape(-1, join.shape[2])
    return basis


def _from_spins(blocks: list[Array], bases: list[Array]) -> Array:
    dim = len(bases[0])
    images = [
        (basis @ block[0]).reshape(dim, -1) for basis, block in zip(bases, blocks, strict=True)
    ]
    return np.hstack(images) @ np.hstack([basis.reshape(dim, -1) for basis in bases]).conj().T
