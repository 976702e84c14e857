"""The two interfaces behind every input: a Hermitian operator, and a state."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from fdml_pl.errors import InputError
from fdml_pl.internals.late import qp
from fdml_pl.memory import require_dense

Array = NDArray[Any]
PauliTerms = dict[str, float]  # "XIZ" -> coefficient, qubit 0 first
WireLabels = tuple[Hashable, ...]

_MOST_SHOWN_TERMS = 12


def qubits_for(dim: int) -> int:
    """The qubits that hold ``dim`` levels; at least one."""
    return max(1, (dim - 1).bit_length())


def padded(array: Array, shape: tuple[int, ...]) -> Array:
    """``array`` in the leading corner of zeros."""
    if array.shape == shape:
        return array
    return np.pad(array, [(0, new - old) for old, new in zip(array.shape, shape, strict=True)])


def significant(eigenvalues: Array) -> Array:
    """Which eigenvalues stand above the round-off of their diagonalisation."""
    sizes = np.abs(eigenvalues)
    return sizes > 4 * np.sqrt(sizes.size) * np.finfo(float).eps * sizes.max()


def formula(terms: Sequence[tuple[float, str]]) -> str:
    """A weighted sum as PennyLane prints one, cut short if it is long."""
    text = " ".join(
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):g} * '}{name}"
        for weight, name in terms[:_MOST_SHOWN_TERMS]
    )
    text = "-" + text[2:] if text.startswith("-") else text[2:] or "0"
    more = len(terms) - _MOST_SHOWN_TERMS
    return f"{text} + {more} more" if more > 0 else text


class Operator(ABC):
    """A checked, immutable Hermitian operator that keeps the structure it came with."""

    dim: int
    #: True where circuits may use copies of the operator's states, but never its matrix.
    sample_only: bool = False
    #: True where it holds a ``MeasuredState``, whose matrix is only a fit.
    is_measured: bool = False
    #: The wire of each qubit, where the operator was given on labelled wires.
    wires: WireLabels | None = None

    @abstractmethod
    def matrix(self) -> Array:
        """The dense matrix, for which any circuits are simulated.

        Returns:
            An array, which is real where the input is real. Don't write to it.

        Raises:
            InputError: if it doesn't fit in memory.

        >>> import fdml_pl as fd
        >>> fd.Combination([1, -2], [[1, 0], [0, 1]]).matrix().diagonal()
        array([ 1., -2.])
        """

    @abstractmethod
    def identity(self) -> Iterator[Any]:
        """Strings, numbers and arrays that tell this operator from any other."""

    @property
    def qubits(self) -> int:
        """The qubits that a circuit needs, with ``dim`` padded to a power of two."""
        return qubits_for(self.dim)

    @cached_property
    def eigensystem(self) -> tuple[Array, Array]:
        """Ascending eigenvalues, and the eigenvectors as columns."""
        values, vectors = np.linalg.eigh(self.matrix())
        return values, vectors

    def support(self) -> tuple[Array, Array]:
        """The eigensystem, less any eigenvalues that are 0 by the operator's structure."""
        return self.eigensystem

    def spectral_range(self) -> tuple[float, float]:
        """An interval that holds the spectrum, found without densifying structured input."""
        values = self.eigensystem[0]
        return float(values[0]), float(values[-1])

    def norm_bound(self) -> float:
        """An upper bound on the spectral norm."""
        return max(abs(end) for end in self.spectral_range())

    def pauli_terms(self) -> PauliTerms | None:
        """The Pauli coefficients, if the operator was given as a Pauli sum."""
        return None

    def simulated(self) -> Operator:
        """The same operator, with any circuits in it replaced by their simulated states.

        Returns:
            An operator whose matrix circuits may use, on the same wires.

        Raises:
            InputError: if a circuit is too wide to simulate.

        >>> import fdml_pl as fd, pennylane as qp
        >>> A = fd.Combination([1, -1], [lambda: qp.X(0), [1, 0]]).simulated()
        >>> estimator = fd.Estimator(protocol="dilation", shots=None)
        >>> round(estimator.probability(A, 0.01, [1, 0]).value, 6)
        1.0
        """
        return self

    @abstractmethod
    def signed_states(self) -> tuple[tuple[float, State], ...]:
        """Non-zero weights and states that sum to the operator."""

    def operation(self) -> Any:
        """Convert to a PennyLane operator, as ``PauliSentence.operation`` does.

        Returns:
            A sum of Pauli words if the operator was given as one, a ``qp.SparseHamiltonian`` if it
            was given as sparse matrices, and otherwise a ``qp.Hermitian``. Its wires are
            ``wires`` in their order, or 0, 1, … if there are no labels. A dimension that is no
            power of two is padded with zeros.

        Raises:
            InputError: if it holds circuit states, whose matrices only ``simulated()`` gives, or
                if its matrix is too large.

        >>> import fdml_pl as fd, pennylane as qp
        >>> problem = fd.Problem(qp.Z("a") @ qp.Z("b"), equal=[(qp.X("b"), 0.5)])
        >>> problem.hamiltonian([0.25]).operation()
        Z('a') @ Z('b') + -0.25 * X('b')
        """
        wires, shape = self._labels(), (2**self.qubits,) * 2
        if (words := self.pauli_terms()) is not None:
            with qp.QueuingManager.stop_recording():
                weights = list(words.values())
                parts = [
                    qp.pauli.PauliWord(dict(zip(wires, word, strict=True))).operation(wires[:1])
                    for word in words
                ]
                # Without this term, qp.matrix would take the wires in order of first appearance.
                if tuple(dict.fromkeys(wire for part in parts for wire in part.wires)) != wires:
                    weights, parts = [0.0, *weights], [qp.Identity(wires), *parts]
                total = qp.dot(weights, parts)
            return qp.apply(total) if qp.QueuingManager.recording() else total
        self._require_known()
        if (sparse := self._sparse_form()) is not None:
            sparse = scipy.sparse.csr_matrix(sparse, copy=True)
            sparse.resize(shape)
            return qp.SparseHamiltonian(sparse, wires)
        require_dense(self.dim, 3, "The operator")
        return qp.Hermitian(padded(np.array(self.matrix()), shape), wires)

    if not TYPE_CHECKING:  # which would then allow any attribute

        def __getattr__(self, name: str) -> Any:
            # PennyLane's functions ask for these first, so this is the message that a user sees.
            hint = ". For a PennyLane operator, call its operation()" * (name in ("data", "shape"))
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}{hint}")

    def _sparse_form(self) -> Any:
        """The SciPy matrix, if the operator was given as sparse matrices or Pauli sums."""
        return getattr(self, "sparse", None)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        self._require_known()
        require_dense(self.dim, 2, "The operator")
        return np.array(self.matrix(), dtype)

    def __repr__(self) -> str:
        if (words := self.pauli_terms()) is None:
            return self._outline() + (f" on wires {list(self.wires)}" if self.wires else "")
        wires = self._labels()
        terms = [(weight, _word_text(word, wires)) for word, weight in words.items()]
        return f"PauliSum({formula(terms)}, wires={list(wires)})"

    def _outline(self) -> str:
        return f"{type(self).__name__}(dim={self.dim})"

    def _labels(self) -> WireLabels:
        return self.wires or tuple(range(self.qubits))

    def _require_known(self) -> None:
        if self.sample_only:
            raise InputError(
                "The operator holds circuit states, so its matrix isn't known. Pass it to "
                "FermiDirac or an Estimator as it is, or call its simulated() first."
            )


def _word_text(word: str, wires: WireLabels) -> str:
    pairs = zip(word, wires, strict=True)
    factors = [f"{letter}({wire!r})" for letter, wire in pairs if letter != "I"]
    return " @ ".join(factors) or "I()"


class State(Operator):
    """A quantum state that one circuit prepares."""

    #: A ``Recording`` of its wires alone, if it came from a circuit that left its size open.
    outline: Any = None

    @abstractmethod
    def factor(self) -> Array:
        """A (dim, rank) array F with F F† equal to the density matrix."""

    @property
    def hidden(self) -> int:
        """The extra wires that :meth:`gates` entangles with the state and leaves behind."""
        return (self.factor().shape[1] - 1).bit_length()

    def matrix(self) -> Array:
        factor = self.factor()
        return factor @ factor.conj().T

    def gates(self, wires: Sequence[Hashable]) -> list[Any]:
        """PennyLane gates that prepare the state on ``qubits + hidden`` wires in |0…0⟩."""
        purification = padded(self.factor(), (2**self.qubits, 2**self.hidden)).ravel()
        with qp.QueuingManager.stop_recording():
            return [qp.StatePrep(purification / np.linalg.norm(purification), wires=list(wires))]

    def simulated(self) -> State:
        return self

    def ensemble(self) -> tuple[tuple[float, State], ...]:
        """Probabilities and states that mix to this one: pure ones where they are known."""
        return ((1.0, self),)

    def spectral_range(self) -> tuple[float, float]:
        return 0.0, 1.0

    def signed_states(self) -> tuple[tuple[float, State], ...]:
        return ((1.0, self),)
