"""exp(−i Z⊗G) as a matrix that is being differentiated, and as gates for the adjoint method."""

import itertools
from collections import Counter
from functools import cache
from typing import Any

import numpy as np
import pennylane as qp
import scipy.linalg

from fdml_pl.circuits.synthesis.unitary import CheckedUnitary
from fdml_pl.circuits.template import Gate, Wires, queued
from fdml_pl.errors import InputError
from fdml_pl.internals.tensors import complex_like, is_traced, on_host, plain
from fdml_pl.operators import Array
from fdml_pl.operators.circuits.rotations import walsh_weights
from fdml_pl.operators.pauli import PauliSum

# Beyond this the 4ⁿ rotations take so long that PennyLane had better fall back on shifts.
_MOST_DECOMPOSED_QUBITS = 4


class SignedUnitary(qp.QubitUnitary):
    """W where the first wire reads 0, and W† where it reads 1.

    Backpropagation uses the matrix. The adjoint method needs gates of one angle each, and no
    synthesis is smooth at every W. So the decomposition writes W as W₀ exp(−iG), with W₀ held at
    W's present value. G is then 0, and a rotation for each of its Pauli words carries the
    derivative. That is exact for the value and for first derivatives, which is all that method has.
    """

    @classmethod
    def of(cls, W: Any, wires: Wires) -> "SignedUnitary":
        """The gate for this W, or for a batch of them."""
        zeros, inverse = 0 * W, _adjoint(W)
        rows = [qp.math.concatenate(row, axis=-1) for row in ([W, zeros], [zeros, inverse])]
        return cls(qp.math.concatenate(rows, axis=-2), wires)

    @property
    def name(self) -> str:
        # Under autograd, default.mixed fails on a matrix for over two wires, so it gets the gates.
        is_safe = len(self.wires) <= 2 or qp.math.get_interface(self.data[0]) != "autograd"
        return "QubitUnitary" if is_safe else type(self).__name__

    @property
    def has_decomposition(self) -> bool:
        return len(self.wires) - 1 <= _MOST_DECOMPOSED_QUBITS

    def adjoint(self) -> "SignedUnitary":
        return SignedUnitary(_adjoint(self.data[0]), self.wires)

    @staticmethod
    def compute_decomposition(U: Any, wires: Wires) -> list[Gate]:
        if qp.math.get_interface(U) == "autograd" and is_traced(qp.math.unwrap([U], max_depth=1)):
            raise InputError(
                "FermiDirac's gates for this device carry only first derivatives in A and T. For "
                'higher ones, use default.qubit or diff_method="parameter-shift".'
            )
        half = 2 ** (len(wires) - 1)
        gates = _for_batch if qp.math.ndim(U) > 2 else _linearised
        return queued(lambda: gates(U[..., :half, :half], list(wires)))


def _adjoint(W: Any) -> Any:
    return qp.math.conj(qp.math.swapaxes(W, -1, -2))


def _for_batch(stack: Any, wires: list[Any]) -> list[Gate]:
    """(I ⊕ W†), then (W ⊕ I), for the shifts of a rule, which need no derivative of their own."""
    (words, *_), each = zip(*map(_synthesised, plain(stack)), strict=True)
    undone, last = (_rotations(sign * np.transpose(each), words, wires) for sign in (-1, 1))
    return [qp.X(wires[0]), *reversed(undone), qp.X(wires[0]), *last]


def _linearised(W: Any, wires: list[Any]) -> list[Gate]:
    """(I ⊕ W₀†), then exp(−i Z⊗G), then (W₀ ⊕ I)."""
    words, paulis = _pauli_basis(len(wires) - 1)
    if qp.math.is_abstract(W):  # PennyLane takes any tracer for trainable, so W₀ needs angles too
        held, fixed = qp.math.detach(W), _synthesised(np.eye(len(W)))[0]
        angles = on_host(lambda numbers: _synthesised(numbers)[1], W, (len(fixed),))
        last = _rotations(angles, fixed, wires)
        undone = _rotations(-angles, fixed, wires)
    else:
        held, matrix = complex_like(W)(plain(W)), scipy.linalg.block_diag(*_blocks(plain(W)))
        last, undone = [CheckedUnitary(matrix, wires)], [CheckedUnitary(matrix.conj().T, wires)]
    change = _adjoint(held) @ (W - held)  # −iG, to first order
    traces = qp.math.tensordot(change, complex_like(W)(paulis), axes=[[0, 1], [2, 1]])
    slopes = -2 * qp.math.imag(traces) / len(held)
    middle = _rotations(slopes, ["Z" + word for word in words], wires)
    return [qp.X(wires[0]), *reversed(undone), qp.X(wires[0]), *middle, *last]


def _rotations(angles: Any, words: list[str], wires: Wires) -> list[Gate]:
    gates = []
    for angle, word in zip(angles, words, strict=True):
        acted_on = [wire for wire, letter in zip(wires, word, strict=True) if letter != "I"]
        gates.append(qp.PauliRot(angle, word.replace("I", ""), acted_on))
    return gates


def _all_words(letters: str, qubits: int) -> list[str]:
    return list(map("".join, itertools.product(letters, repeat=qubits)))


@cache
def _pauli_basis(qubits: int) -> tuple[list[str], Array]:
    words = _all_words("IXYZ", qubits)
    return words, np.array([PauliSum({word: 1}, qubits).matrix() for word in words], dtype=complex)


def _blocks(W: Array) -> Array:
    """W and I. W is made unitary to double precision, whatever precision it has."""
    return np.array([scipy.linalg.polar(W.astype(complex))[0], np.eye(len(W))])


def _synthesised(W: Array) -> tuple[list[str], Array]:
    """The words and the angles of rotations that make W ⊕ I."""
    words, angles = zip(*_multiplexed(_blocks(W), len(W).bit_length(), 1), strict=True)
    return list(words), np.array(angles)


def _multiplexed(blocks: Array, qubits: int, selectors: int) -> list[tuple[str, float]]:
    """Pauli rotations for blocks[k] where the first qubits read k, but for a global phase.

    This is the cosine–sine recursion with no shortcuts, so the words are the same for any blocks.
    """
    if selectors == qubits:
        phases = walsh_weights(np.angle(blocks[:, 0, 0]))
        return list(zip(_all_words("IZ", qubits), -2 * phases, strict=True))[1:]
    half = blocks.shape[1] // 2
    parts = [scipy.linalg.cossin(block, half, half, separate=True) for block in blocks]
    turns = np.concatenate([angles for _, angles, _ in parts])
    words = [f"{word[:selectors]}Y{word[selectors:]}" for word in _all_words("IZ", qubits - 1)]
    first, last = (np.concatenate([part[side] for part in parts]) for side in (2, 0))
    return [
        *_multiplexed(first, qubits, selectors + 1),
        *zip(words, 2 * walsh_weights(turns), strict=True),
        *_multiplexed(last, qubits, selectors + 1),
    ]


def _resources(num_wires: int) -> dict[Any, int]:
    words = ["Z" + word for word in _pauli_basis(num_wires - 1)[0]]
    counts = Counter(qp.resource_rep(qp.PauliRot, pauli_word=w.replace("I", "")) for w in words)
    return {**counts, qp.X: 2, qp.resource_rep(CheckedUnitary, num_wires=num_wires): 2}


@qp.register_condition(lambda num_wires: num_wires - 1 <= _MOST_DECOMPOSED_QUBITS)
@qp.register_resources(_resources, exact=False)
def _rule(U: Any, wires: Wires, **_: Any) -> None:
    SignedUnitary.compute_decomposition(U, wires)


qp.add_decomps(SignedUnitary, _rule)
