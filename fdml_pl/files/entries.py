"""The values of a problem file, turned into the arguments of a builder."""

import cmath
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fdml_pl.errors import FaultError, InputError
from fdml_pl.files.counts import read_counts
from fdml_pl.files.document import checked_keys, folded
from fdml_pl.files.literals import number
from fdml_pl.files.matrix_file import read_array
from fdml_pl.files.operator_text import parse_operator, read_operator, read_pauli
from fdml_pl.files.pauli_text import parse_pauli
from fdml_pl.files.qubits import NearestState, Stated, StatedCircuit, StatedCombination
from fdml_pl.operators import MeasuredState
from fdml_pl.operators.circuits.qasm import is_qasm, is_qasm_text, parse_qasm

MOST_COPIES = 10_000
_FORMS = (
    "file",
    "pauli",
    "matrix",
    "ket",
    "nearest_state",
    "weights",
    "states",
    "counts",
    "bit_order",
)
_FILE_NAME = re.compile(r"^.*\.[A-Za-z]{3,4}$|^\.{0,2}[/\\]|^[A-Za-z_]\w+[/\\]")


class Entries:
    """Reads each kind of value. A method takes the value, and its name for messages."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: dict[tuple[Path, Callable[[Path], Any]], Any] = {}

    def number(self, value: Any, name: str) -> complex:
        """A finite number, which may be written as a string."""
        found = number(value) if isinstance(value, str) else value
        if type(found) is int and abs(found) < 1e300:
            return found
        if not isinstance(found, float | complex) or not cmath.isfinite(found):
            raise FaultError(
                name,
                f"{value!r:.40} is not a finite number. Write it out with a decimal point, as in "
                '0.5 or "0.5-0.5j": nothing is evaluated.',
            )
        return found

    def copies(self, value: Any, name: str) -> complex:
        """A number within the limit on copies."""
        copies = self.number(value, name)
        if copies.real > MOST_COPIES:
            raise FaultError(name, f"a file may ask for {MOST_COPIES} at most, not {value}.")
        return copies

    def flag(self, value: Any, name: str) -> bool:
        """True or false."""
        if not isinstance(value, bool):
            raise FaultError(name, f"write true or false with no quotes, not {value!r:.40}.")
        return value

    def array(self, value: Any, name: str) -> Any:
        """A number, a list of numbers, a list of rows, or the name of a file of them."""
        if isinstance(value, str) and number(value) is None:
            return self._file(value, name, read_array)
        if not isinstance(value, list):
            return self.number(value, name)
        if not value or not all(isinstance(row, list) for row in value):
            return np.array(self._row(value, name))
        for index, row in enumerate(value):
            if len(row) != len(value[0]):
                cause = f"it has {len(row)} entries, but the first row has {len(value[0])}."
                raise FaultError(f"{name}[{index}]", f"{cause} Make the rows equally long.")
        return np.array([self._row(row, f"{name}[{index}]") for index, row in enumerate(value)])

    def operator(self, value: Any, name: str) -> Stated:
        """A state or an operator: inline numbers, text, a file or a form by name."""
        if isinstance(value, list):
            return self.array(value, name)
        if isinstance(value, dict):
            return self._named_form(value, name)
        if not isinstance(value, str) or not value.strip():
            raise FaultError(
                name, f"{value!r:.40} is no list of numbers, Pauli sum or file name. Give one."
            )
        if is_qasm_text(value):
            return self._parsed(value, name, self._circuit)
        if _FILE_NAME.search(value.strip()) or is_qasm(value.strip()):
            return self._file(value, name, read_operator)
        exists = os.path.isfile(self._path(value))
        try:
            stated = self._parsed(value, name, parse_operator)
        except FaultError:
            if exists:
                return self._file(value, name, read_operator)
            raise
        if exists:
            raise FaultError(
                name,
                f"{value!r} is both a Pauli sum and a file. Write {{ pauli = {value!r} }} or "
                f"{{ file = {value!r} }}.",
            )
        return stated

    def operators(self, value: Any, name: str) -> list[Any]:
        """A list of states, or a .npy file whose first index counts them."""
        if isinstance(value, str) and value.strip().lower().endswith(".npy"):
            return list(self._file(value, name, read_array))
        if not isinstance(value, list):
            raise FaultError(name, "this is a list of states. Put even a single one in [ ].")
        return [self.operator(item, f"{name}[{index}]") for index, item in enumerate(value)]

    def channels(self, value: Any, name: str) -> list[list[Stated]]:
        """For each channel its Kraus operators: a list of them, a .npy file, or one unitary."""
        if isinstance(value, str) and value.strip().lower().endswith(".npy"):
            value = list(np.atleast_1d(self._file(value, name, read_array)))
        if not isinstance(value, list):
            raise FaultError(name, "this is a list of channels. Put them in [ ].")
        return [self._kraus(item, f"{name}[{index}]") for index, item in enumerate(value)]

    def _kraus(self, value: Any, name: str) -> list[Stated]:
        def is_row(item: Any) -> bool:
            return isinstance(item, list) and not any(isinstance(entry, list) for entry in item)

        if isinstance(value, list) and not any(map(is_row, value)):
            return self.operators(value, name)
        stated = value if isinstance(value, np.ndarray) else self.operator(value, name)
        return list(stated) if isinstance(stated, np.ndarray) and stated.ndim == 3 else [stated]

    def constraints(self, value: Any, name: str) -> list[Any]:
        """Tables with an operator and a value, or pairs of them."""
        pairs = []
        for index, item in enumerate(value if isinstance(value, list) else [value]):
            label = f"{name}[{index}]"
            if isinstance(item, dict):
                aliases = {"target": "value", "matrix": "operator"}
                table = checked_keys(item, ("operator", "value"), aliases, label)
                item = [table[key] for key in ("operator", "value") if key in table]
            if not isinstance(item, list) or len(item) != 2:
                raise FaultError(
                    label,
                    f'a constraint needs an operator and a value: {name} = [["Z", 0.5]], or a '
                    f"table [[{name}]] with the keys operator and value.",
                )
            operator = self.operator(item[0], f"{label}.operator")
            pairs.append([operator, self.number(item[1], f"{label}.value")])
        return pairs

    def _named_form(self, value: dict[str, Any], name: str) -> Stated:
        table = checked_keys(value, _FORMS, {"path": "file"}, name)
        match table:
            case {"counts": counts} if table.keys() <= {"counts", "bit_order"}:
                return self._measured(counts, table.get("bit_order"), name)
            case {"weights": weights, "states": states} if len(table) == 2:
                weights = self.array(weights, f"{name}.weights")
                return StatedCombination(weights, self.operators(states, f"{name}.states"))
            case {"file": str(file)} if len(table) == 1:
                return self._file(file, name, read_operator)
            case {"pauli": str(text)} if len(table) == 1:
                return self._pauli(text, name)
            case {"matrix": str(file)} | {"ket": str(file)} if len(table) == 1:
                return self._file(file, name, read_array)
            case {"nearest_state": estimate} if len(table) == 1:
                return NearestState(self.operator(estimate, f"{name}.nearest_state"))
            case {"matrix": list(rows)} | {"ket": list(rows)} if len(table) == 1:
                return self.array(rows, name)
        raise FaultError(
            name,
            'give just one of file = "…", pauli = "…", matrix = […], ket = […] and '
            "nearest_state = …, or else weights and states, or counts and bit_order.",
        )

    def _measured(self, counts: Any, bit_order: Any, name: str) -> MeasuredState:
        """From one file, or from a table that has each basis's counts or the file of them."""
        if bit_order is None:
            raise FaultError(
                name,
                'add bit_order = "pennylane" if the first letter and the first bit belong to the '
                'first wire, or bit_order = "qiskit" if the last ones do.',
            )
        source = f"{counts}: " if isinstance(counts, str) else ""
        if isinstance(counts, str):
            counts = self._file(counts, name, read_counts)
        elif isinstance(counts, dict):
            counts = {
                basis: self._file(own, name, partial(read_counts, basis=basis))
                if isinstance(own, str)
                else own
                for basis, own in counts.items()
            }
        try:
            return MeasuredState(counts, bit_order=folded(str(bit_order)))
        except InputError as error:
            raise FaultError(name, f"{source}{error}") from None

    def _row(self, values: list[Any], name: str) -> list[complex]:
        return [1.0 * self.number(value, f"{name}[{index}]") for index, value in enumerate(values)]

    def _pauli(self, text: str, name: str) -> Stated:
        try:
            return self._parsed(text, name, parse_pauli)
        except FaultError:
            if _FILE_NAME.search(text.strip()) or os.path.isfile(self._path(text)):
                return self._file(text, name, read_pauli)
            raise

    def _circuit(self, text: str) -> Stated:
        return StatedCircuit(parse_qasm(text, "the text", self._folder))

    def _parsed(self, source: str | Path, name: str, parse: Callable[[Any], Stated]) -> Stated:
        try:
            return parse(source)
        except InputError as error:
            raise FaultError(name, error) from None

    def _path(self, written: str) -> Path:
        return self._folder / written.strip().replace("\\", "/")

    def _file(self, written: str, name: str, read: Callable[[Path], Any]) -> Any:
        if not written.strip().isprintable():
            raise FaultError(name, f"{written!r:.60} is no file name. Write / in place of \\.")
        path = self._path(written)
        if (path, read) not in self._files:
            self._files[path, read] = self._parsed(path, name, read)
        return self._files[path, read]
