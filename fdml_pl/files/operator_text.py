"""Telling a Pauli sum, a matrix and a circuit apart, in a string or in a file."""

import re
from pathlib import Path

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.files.matrix_file import parse_array, read_content
from fdml_pl.files.pauli_text import PauliText, has_pauli_letters, parse_pauli
from fdml_pl.files.paulis.listings import JSON_TERMS
from fdml_pl.files.qubits import StatedCircuit
from fdml_pl.files.reading import refusal
from fdml_pl.operators import Array
from fdml_pl.operators.circuits.qasm import is_qasm, is_qasm_text, parse_qasm

_INLINE = Path("the text")


def parse_operator(text: str) -> Array | PauliText:
    """What a string in a problem file states."""
    if re.search(r"[\[\n]", text.strip()) and not has_pauli_letters(text):
        return parse_array(text, _INLINE)
    return parse_pauli(text)


def read_pauli(path: Path) -> PauliText:
    """The Pauli sum in a file."""
    content = read_content(path)
    if not isinstance(content, str):
        raise refusal(path, None, "it holds an array, not a Pauli sum.")
    return _pauli(content, path)


def read_operator(path: Path) -> Array | PauliText | StatedCircuit:
    """What a file holds. Letters in it may also be the titles or the labels of a table."""
    content = read_content(path)
    if not isinstance(content, str):
        return content
    if is_qasm_text(content) or is_qasm(path.name):
        return StatedCircuit(parse_qasm(content, str(path), path.parent))
    if not has_pauli_letters(content):
        return parse_array(content, path)
    try:
        terms = _pauli(content, path)
    except InputError as as_sum:
        if JSON_TERMS.match(content):
            raise
        return _labelled_array(content, path, as_sum)
    try:
        array = parse_array(content, path)
    except InputError:
        return terms
    if not _is_ket(array):
        return terms
    if not re.search("[IXYZ]", content):
        return array
    raise refusal(
        path,
        None,
        "it may be a Pauli sum, or a ket with labelled rows. Write "
        f"{{ pauli = {path.name!r} }} or {{ ket = {path.name!r} }}.",
    )


def _pauli(text: str, path: Path) -> PauliText:
    try:
        return parse_pauli(text + "\n")  # a file is made of lines, even if it has just one
    except InputError as error:
        raise refusal(path, None, error) from None


def _labelled_array(text: str, path: Path, as_sum: InputError) -> Array:
    """The array in text that is no Pauli sum. If it is neither, blame the likelier reading."""
    lines = [line for line in text.split("\n") if line.strip()]
    is_mostly_letters = 2 * sum(map(has_pauli_letters, lines)) >= len(lines) or "Pauli" in lines[0]
    try:
        array = parse_array(text, path)
    except InputError as as_table:
        raise as_sum if is_mostly_letters else as_table from None
    if is_mostly_letters and not _is_ket(array) and (array.ndim == 1 or array.size == 1):
        raise as_sum
    return array


def _is_ket(array: Array) -> bool:
    return array.ndim == 1 and abs(np.hypot.reduce(abs(array)) - 1) < 2e-3
