"""OpenQASM 2 and 3, as text or in a file, read by Qiskit's parsers."""

import bisect
import contextlib
import io
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fdml_pl.errors import InputError, require, warn
from fdml_pl.internals.late import qp
from fdml_pl.operators.circuits.qiskit_circuit import translated, unbound_parameters
from fdml_pl.text import decoded, plain

_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
_PROGRAM = re.compile(r"^\s*OPENQASM\b|\b(qreg\s+\w+\s*\[|qubit\b[^;\n]*;)", re.M | re.I)
_FILE_NAME = re.compile(r".*\.qasm[23]?", re.IGNORECASE)
_INCLUDE = re.compile(r"""\binclude *["']([^"'\n]*)["'] *;""")
_MOST_BITS = 100_000
_MOST_BYTES = 64 * 2**20


def is_qasm_text(text: str) -> bool:
    """Whether this looks like a program, though it may have faults."""
    return bool(_PROGRAM.search(text))


def is_qasm(value: Any) -> bool:
    """Whether this is a program, or the path of one."""
    if isinstance(value, str):
        return is_qasm_text(value) or bool(_FILE_NAME.fullmatch(value))
    return isinstance(value, os.PathLike)


def from_qasm(source: Any, name: str) -> Any:
    """The Qiskit circuit of a program or of its file."""
    if isinstance(source, str) and is_qasm_text(source):
        return parse_qasm(source, name, Path())
    path = Path(source)
    try:
        text = _read(path)
    except InputError as error:
        raise InputError(f"{name}: {error}.") from None
    return parse_qasm(text, f"{name}: {path}", path.parent)


def parse_qasm(text: str, name: str, folder: Path) -> Any:
    """A program as a Qiskit circuit that can be translated. Its includes are in ``folder``."""
    require("qiskit", "qasm")
    text = _without_comments(text)
    stated = re.match(r"\s*OPENQASM\s+(\d+)", text, re.IGNORECASE)
    is_second = int(stated[1]) < 3 if stated else "qreg" in text and "stdgates" not in text
    if not is_second:
        require("qiskit_qasm3_import", "qasm")
        _warn_of_whole_division(text, name)

    def load(program: str) -> Any:
        program = _with_includes(program, folder)
        for index in re.findall(r"\[\s*(\d{6,})", program):
            if len(index) > 18 or int(index) > _MOST_BITS:
                raise InputError(f"a register may have {_MOST_BITS:,} bits at most")
        circuit = _version_2(program) if is_second else _version_3(program)
        _check(circuit)
        return circuit

    try:
        circuit = load(text)
    except Exception as error:  # the parsers let errors of every kind through
        raise _refusal(name, text, *_diagnosis(error, text, load)) from None
    if not circuit.num_qubits:
        raise InputError(f"{name} declares no qubits. Give an OpenQASM 2 or 3 program.")
    return circuit


def _read(path: Path) -> str:
    try:
        if path.exists() and (not path.is_file() or path.stat().st_size > _MOST_BYTES):
            raise InputError(f"{path} is no file of up to {_MOST_BYTES // 2**20} MiB")
        with path.open("rb") as file, decoded(file) as stream:
            return stream.read()
    except OSError as error:
        raise InputError(f"{path} can't be read: {error.strerror}") from None


def _without_comments(text: str) -> str:
    """Each statement stays on its line."""
    text = re.sub(r"\r\n?", "\n", plain(text)).rstrip("\0")
    return _COMMENT.sub(lambda found: found[1] or " " + "\n" * found[0].count("\n"), text)


def _with_includes(text: str, folder: Path) -> str:
    """Each file goes on the line that includes it, as Qiskit misreads or refuses includes."""
    seen = set()

    def content(found: re.Match[str]) -> str:
        if found[1] in ("qelib1.inc", "stdgates.inc"):
            return found[0]
        if (path := (folder / found[1]).resolve()) in seen:
            return ""
        seen.add(path)
        return _INCLUDE.sub(content, _without_comments(_read(path))).replace("\n", " ")

    return _INCLUDE.sub(content, text)


def _version_2(text: str) -> Any:
    """Gates that Qiskit adds to qelib1.inc are supplied only if the program doesn't define them."""
    from qiskit import qasm2

    known = {one.name: one for one in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if one.builtin}
    supplied: list[Any] = []
    # PennyLane writes this statement of version 3, which changes no state.
    text = text if re.search(r"\bgate\s+gphase\b", text) else re.sub(r"(?m)^gphase\(.*?;", "", text)
    while True:
        try:
            return qasm2.loads(text, include_path=(), custom_instructions=supplied)
        except qasm2.QASM2ParseError as error:
            missing = re.search(r"'(\w+)' is not defined", error.message)
            if not missing or missing[1] not in known:
                raise
            supplied.append(known.pop(missing[1]))


def _version_3(text: str) -> Any:
    from qiskit import qasm3

    # Qiskit compares a single bit only with true and false.
    one_bit = r"(\bif\s*\(\s*\w+\s*\[\s*\d+\s*\]\s*[=!]=\s*)([01])(?=\s*\))"
    text = re.sub(one_bit, lambda found: found[1] + ("false", "true")[int(found[2])], text)
    with contextlib.redirect_stderr(io.StringIO()):  # the parser prints its errors too
        return qasm3.loads(text if text.strip() else "OPENQASM 3;")


def _check(circuit: Any) -> None:
    """Meet now what would be refused later, when its line is no longer known."""
    if free := unbound_parameters(circuit):
        raise InputError(f"the input {free[0]} has no value. Write one in")
    with qp.QueuingManager.stop_recording():
        gates = translated(circuit, "it", range(circuit.num_qubits))
    if not all(np.isfinite(value).all() for gate in gates for value in gate.data):
        raise InputError("an angle is not finite")


def _warn_of_whole_division(text: str, name: str) -> None:
    for found in re.finditer(r"[(,+-]\s*(\d{1,18})\s*/\s*([1-9]\d{0,17})(?![\w.])", text):
        top, bottom = int(found[1]), int(found[2])
        if top % bottom and not re.search(r"\d[eE]$", text[: found.start()][-2:]):
            warn(
                f"{name}, line {_line_at(text, found.start())}: in OpenQASM 3, {top}/{bottom} is "
                f"{top // bottom}. For the fraction, write {top}.0/{bottom}.",
                UserWarning,
            )
            return


def _diagnosis(error: Exception, text: str, load: Callable[[str], Any]) -> tuple[int, str]:
    """The line and the cause of a fault."""
    message = str(getattr(error, "message", error))
    if placed := re.match(r"(?:<input>:|L)?(\d+)[,:]C?\d+: (.*)", message, re.DOTALL):
        return int(placed[1]), placed[2]
    for reason in getattr(error.__cause__, "args", ()):
        if token := getattr(reason, "offendingToken", None):
            return token.line, f"the syntax goes wrong at {token.text!r}"
    return _first_failing_line(text, load), message or "the syntax is wrong"


def _first_failing_line(text: str, load: Callable[[str], Any]) -> int:
    """Where the statement begins that ends the shortest start of the program that fails."""

    def fails(end: int) -> bool:
        try:
            load(text[:end])
        except Exception:
            return True
        return False

    ends, depth = [0], 0
    for mark in re.finditer(r"[;{}]", text):
        depth += {"{": 1, "}": -1, ";": 0}[mark[0]]
        ends += [mark.end()] * (depth == 0)
    start = ends[bisect.bisect_left(ends, True, 1, key=fails) - 1]
    return _line_at(text, len(text) - len(text[start:].lstrip()))


def _line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _refusal(name: str, text: str, line: int, cause: str) -> InputError:
    shown = "".join(text.split("\n")[line - 1 : line]).strip()[:80]
    return InputError(f"{name}, line {line}: {cause.strip().rstrip('.')}. The line is {shown!r}.")
