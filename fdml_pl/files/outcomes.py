"""A laboratory's outcomes, from a file of JSON or with a line for each shot."""

import csv
import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from fdml_pl.errors import InputError
from fdml_pl.files.reading import read_text, refusal

_MOST_BYTES = 2**26
_ROLES = {
    "setting": "setting|basis",
    "outcome": "outcome|result|bits|bit_?string|string",
    "count": "counts?|shots|frequency",
    "bit": r"(q|c|qubit|bit|wire)_?\[?\d+\]?",
}
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|^```")  # and not a spreadsheet's error
_EXPONENT = re.compile(r"\d\.\d*e\+?\d\d?", re.IGNORECASE)
_WHOLE = re.compile(r"(\d+)([.,]0*)?(e\+?00)?", re.IGNORECASE)  # as numpy.savetxt writes them


def read_outcomes(path: Path, bits: int, settings: int, reads_strings: bool) -> Any:
    """The record as ``SequentialTest.decide`` takes it, for a test that reads so many bits.

    ``reads_strings`` says that bit strings are the usual record, and outcomes' numbers are not.
    """
    text = read_text(path, _MOST_BYTES, "Give its counts.")
    try:
        if not text.lstrip().startswith(("[", "{")):
            return _from_lines(text, bits, settings, reads_strings)
        record = json.loads(text, object_pairs_hook=_distinct)
        if not isinstance(record, dict):
            return record
        if not all(isinstance(count, int | float) and count >= 0 for count in record.values()):
            raise InputError("its counts must be whole numbers, and none negative.")
        keys = _outcomes([key.replace(" ", "") for key in record], bits, reads_strings)
        return _added(keys, list(record.values()))
    except json.JSONDecodeError as error:
        raise refusal(path, error.lineno, f"this is not JSON: {error.msg}.") from None
    except (ValueError, RecursionError, csv.Error) as error:
        raise refusal(path, None, error) from None


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise InputError("a key occurs twice. Add up its counts.")
    return found


def _from_lines(text: str, bits: int, settings: int, reads_strings: bool) -> Any:
    header, rows = _table(text)
    if not rows:
        return []
    if not header and len(rows) == 1 and len(rows[0][1]) > bits + (settings > 1):
        rows = [(rows[0][0], [cell]) for cell in rows[0][1]]  # all the shots on one line
    width = len(rows[0][1])
    roles = _roles(header, width, settings)
    columns: dict[str, list[str]] = {role: [] for role in roles if role}
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(f"line {line} has {len(cells)} entries, but the first has {width}.")
        for role, column in columns.items():
            own = [cell for cell, its in zip(cells, roles, strict=True) if its == role]
            column.append("".join(_digits(cell, line, role) for cell in own))
    if "bit" in columns and bits == 1 and not header and "setting" not in columns:
        raise InputError('it has several columns. Name them, as in "outcome,count".')
    entries: list[Any] = columns.get("bit") or columns["outcome"]
    if "setting" in columns:
        entries = list(zip(map(int, columns["setting"]), entries, strict=True))
    elif "bit" not in columns:
        entries = _outcomes(entries, bits, reads_strings)
    return _added(entries, list(map(int, columns["count"]))) if "count" in columns else entries


def _table(text: str) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The columns' names, if they are given, and the cells of each line of data."""
    header, rows, has_title = list[str](), list[tuple[int, list[str]]](), False
    for number, whole in enumerate(text.splitlines(), 1):
        line, *comment = _COMMENT.split(whole, maxsplit=1)
        if not (rows or header) and any(map(_role, names := _cells(line or "".join(comment)))):
            if line or all(map(_role, names)):  # numpy.savetxt writes the header as a comment
                header = names
        elif not (cells := _cells(line)):
            continue
        elif rows or header or any(_WHOLE.fullmatch(cell) for cell in (cells[0], cells[-1])):
            rows.append((number, cells))
        elif line.startswith("#"):
            raise InputError(f"line {number} has a spreadsheet's error, {line!r:.40}.")
        else:
            has_title = True
    if has_title and not (rows or header):
        raise InputError("it holds no outcomes. Give a line for each shot, such as 2 or 011.")
    return header, rows


def _cells(line: str) -> list[str]:
    delimiter = next((mark for mark in "\t;|," if mark in line), " ")
    cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip(" '") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _role(name: str) -> str:
    name = name.lower().replace(" ", "_")
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, name)), "")


def _roles(header: list[str], width: int, settings: int) -> list[str]:
    """What each column holds. One that has another name, such as a time, is passed over."""
    if header:
        roles = list(map(_role, header))
        is_repeated = any(roles.count(role) > 1 for role in ("setting", "outcome", "count"))
        if len(roles) != width or is_repeated or ("outcome" in roles) == ("bit" in roles):
            raise InputError(
                f"its header is {', '.join(header)!r:.80}. Name every column, with one "
                '"outcome", and if needed a "setting" and a "count".'
            )
        return roles
    first = ["setting"] * (settings > 1 and width > 1)
    return first + (["outcome"] if width - len(first) == 1 else ["bit"] * (width - len(first)))


def _digits(cell: str, line: int, role: str) -> str:
    if _EXPONENT.fullmatch(cell) and float(cell).is_integer() and role == "count":
        return str(int(float(cell)))
    found = _WHOLE.fullmatch(cell)
    if role == "count" and re.fullmatch(r"\d{1,3}[.,]000", cell):
        raise InputError(f"line {line} has {cell!r}, which may be thousands. Write digits alone.")
    if not found or (role == "bit" and found[1] not in ("0", "1")):
        advice = '. Name the columns, as in "outcome,count"' * (role == "bit")
        raise InputError(f"line {line} has {cell!r:.40}, which is no {role}{advice}.")
    return found[1]


def _outcomes(cells: list[str], bits: int, reads_strings: bool) -> list[Any]:
    """Bit strings or numbers, as the whole record shows. A spreadsheet makes 011 into 11."""
    is_binary = not "".join(cells).strip("01")
    if any(len(cell) > 1 and cell[0] == "0" for cell in cells) or not all(
        map(str.isdecimal, cells)
    ):
        return cells
    if is_binary and bits > 1 and all(len(cell) == bits for cell in cells):
        return cells
    if is_binary and reads_strings and bits > 1 and any(len(cell) > 1 for cell in cells):
        raise InputError(f"not all its strings have {bits} bits. Save them as text, zeros and all.")
    return list(map(int, cells))


def _added(entries: list[Any], counts: list[Any]) -> dict[Any, int]:
    total = Counter[Any]()
    for entry, count in zip(entries, counts, strict=True):
        total[entry] += count
    return total
