"""What the files of machines and of classifiers share: terms, labels and class weights."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse

from fdml_pl.errors import InputError
from fdml_pl.machines.terms import Terms
from fdml_pl.operators import Operator, PauliSum, SparseOperator
from fdml_pl.storage import PathLike


def plain(values: Any, name: str) -> list[Any]:
    """Labels as JSON's own numbers and strings, which come back as they were."""
    items = [value.item() if isinstance(value, np.generic) else value for value in values]
    if odd := [item for item in items if not isinstance(item, int | float | str)]:
        raise InputError(f"{name} include {odd[0]!r}, but only numbers and strings can be saved.")
    return items


def store_terms(terms: Terms) -> list[dict[str, Any]]:
    """Each term as Pauli words, a sparse matrix or a dense one."""
    return [_store_term(term, index) for index, term in enumerate(terms.operators)]


def restore_term(stored: dict[str, Any]) -> Any:
    """A term in a form that a machine takes."""
    if "words" in stored:
        return PauliSum(stored["words"], stored["qubits"])
    if "entries" in stored:
        shape = (stored["dim"], stored["dim"])
        return scipy.sparse.coo_array((stored["entries"], tuple(stored["places"])), shape)
    return stored["matrix"]


def store_class_weight(class_weight: Any) -> Any:
    """A dictionary as pairs, since JSON's keys are always strings."""
    if not isinstance(class_weight, Mapping):
        return class_weight
    names = plain(class_weight, "class_weight's labels")
    return [
        [name, float(weight)] for name, weight in zip(names, class_weight.values(), strict=True)
    ]


def restore_class_weight(stored: Any) -> Any:
    """The inverse of :func:`store_class_weight`."""
    return dict(stored) if isinstance(stored, list) else stored


@contextmanager
def restoring(path: PathLike) -> Iterator[None]:
    """Blame the file for content that can't be used."""
    try:
        yield
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(f"{path} is damaged: it holds no whole model ({error}).") from error


def _store_term(term: Operator, index: int) -> dict[str, Any]:
    if term.sample_only:
        raise InputError(
            f"terms[{index}] holds a CircuitState, and a file holds no code. Keep theta instead, "
            "and pass it to a new machine."
        )
    if (words := term.pauli_terms()) is not None:
        return {"words": words, "qubits": term.qubits}
    if isinstance(term, SparseOperator):
        entries = term.sparse.tocoo()
        return {"entries": entries.data, "places": np.array(entries.coords), "dim": term.dim}
    return {"matrix": term.matrix()}
