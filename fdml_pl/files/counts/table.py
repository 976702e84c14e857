"""Counts in a table: a row for each count, or a grid of bases against bit strings."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fdml_pl.files.reading import refusal

_BASIS = re.compile("[XYZ]+", re.IGNORECASE)
# Quotes, a ket and a spreadsheet's ="001" all keep the zeros.
_BITS = re.compile(r"""=?["'|]?(?:0b)?([01][01 ]*)(?:[.,]0{1,2})?["'>⟩]?""")
_NUMBER = re.compile(r"[-+]?[\d.,][\d., ]*(e[-+]?\d+)?", re.IGNORECASE)
_NOTE = re.compile(r"(?![XYZ]+\b)[^\W\d]{2}|\W+$", re.IGNORECASE)
_HEADINGS = {
    "basis": r"(pauli|measurement)? ?(bas[ie]s|settings?)|pauli|observable",
    "bits": r"bits?|bit ?strings?|outcomes?|results?|string|key|state",
    "count": r"counts?|shots|n|frequency|occurrences|number",
}
_MOST_DIGITS = 15  # that a spreadsheet keeps of a number
_LAYOUTS = "Give the columns basis, bits and count, or a grid of bases against bit strings."


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Entry(NamedTuple):
    line: int
    basis: str
    bits: str
    shots: str


def parse_counts(text: str, path: Path, basis: str | None) -> dict[str, dict[str, int]]:
    """The counts of each basis. A file of one ``basis`` has no column for it."""
    rows, separator = _rows(text, path)
    entries = list(_entries(rows, path, basis))
    if not entries:
        raise refusal(path, None, f"it holds no counts. {_LAYOUTS}")
    strings = [_string(entry, path) for entry in entries]
    has_zeros = any(re.match("0.", string) for string in strings)
    counts: dict[str, dict[str, int]] = {}
    for entry, string in zip(entries, strings, strict=True):
        qubits = len(entry.basis)
        if len(string) < qubits <= _MOST_DIGITS and not has_zeros:  # a spreadsheet dropped them
            string = string.zfill(qubits)
        if len(string) != qubits:
            cause = f"{entry.bits!r} has {len(string)} bit(s), but {entry.basis} has {qubits}."
            raise refusal(path, entry.line, f"{cause} In a spreadsheet, keep the bits as text.")
        if string in (own := counts.setdefault(basis or entry.basis.upper(), {})):
            cause = f"{entry.basis} has a second count for {string}. Add them up, or drop one."
            raise refusal(path, entry.line, cause)
        own[string] = _count(entry, separator, path)
    return counts


def _rows(text: str, path: Path) -> tuple[list[_Row], str]:
    """The rows that hold anything, by the separator that most lines have."""
    lines = ["" if re.match(r"\s*(#|sep=)", line) else line for line in text.split("\n")]
    uses = {mark: sum(mark in line for line in lines) for mark in "\t;,|"}
    separator = max(uses, key=uses.__getitem__)
    if 2 * uses[separator] < sum(bool(line.strip()) for line in lines):
        separator = " "
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True)
    try:
        rows = [_Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise refusal(path, reader.line_num, error) from None
    return [row for row in rows if any(row.cells)], separator


def _entries(rows: list[_Row], path: Path, basis: str | None) -> Iterator[_Entry]:
    names = ["bits", "count"] if basis else ["basis", "bits", "count"]
    for index, row in enumerate(rows):
        filled, below = [cell for cell in row.cells if cell], rows[index + 1 :]
        if None not in (columns := [_column(row, name) for name in names]):
            return _listed(below, columns, row, path, basis)
        if not basis and (grid := _grid(row, below, path)):
            return iter(grid)
        if sum(bool(_NUMBER.fullmatch(c) or _BITS.fullmatch(c)) for c in filled) >= 2:
            if len(filled) != len(names):
                raise refusal(path, row.line, f"its columns aren't clear. {_LAYOUTS}")
            columns = [place for place, cell in enumerate(row.cells) if cell]
            return _listed([row, *below], columns, _Row(0, [""] * len(row.cells)), path, basis)
    return iter(())


def _column(heading: _Row, name: str) -> int | None:
    """The one column that has such a heading."""
    words = [re.sub(r"[\s_-]+", " ", cell.lower()) for cell in heading.cells]
    places = [place for place, word in enumerate(words) if re.fullmatch(_HEADINGS[name], word)]
    if len(places) > 1:  # a column "state" beside "bits" names the state
        places = [place for place in places if words[place] not in ("state", "shots")]
    return places[0] if len(places) == 1 else None


def _listed(
    rows: list[_Row], columns: list[Any], heading: _Row, path: Path, basis: str | None
) -> Iterator[_Entry]:
    for row in _data(rows, heading, path):
        cells = [row.cells[column] for column in columns]
        yield _Entry(row.line, *([basis, *cells] if basis else cells))


def _grid(heading: _Row, rows: list[_Row], path: Path) -> list[_Entry]:
    """The entries, if this row lists bit strings or bases over a column of the others."""
    places = [place for place, cell in enumerate(heading.cells) if not _is_total(cell)]
    for across, is_by_basis in ((_BITS, False), (_BASIS, True)):
        own = [place for place in places if across.fullmatch(heading.cells[place])]
        if (
            not own
            or not own[0]
            or any(heading.cells[p] for p in places if p > own[0] and p not in own)
        ):
            continue
        corner = heading.cells[own[0] - 1]
        if _BASIS.fullmatch(corner) or _NUMBER.fullmatch(corner) or len(own) + is_by_basis < 2:
            continue
        entries = []
        for line, cells in _data(rows, heading, path):
            if any(cells[place] for place in places if place > own[0] and place not in own):
                raise refusal(path, line, "it has a count in a column with no heading.")
            for place in own:
                pair = cells[own[0] - 1], heading.cells[place]
                shots = "0" if cells[place].lower() in ("", "nan") else cells[place]
                entries.append(_Entry(line, *(pair[::-1] if is_by_basis else pair), shots))
        return entries
    return []


def _data(rows: list[_Row], heading: _Row, path: Path) -> Iterator[_Row]:
    """The rows at the heading's width, without totals, notes and repeats of the heading."""
    width = len(heading.cells)
    for line, cells in rows:
        filled = [cell for cell in cells if cell]
        is_note = len(filled) == 1 and _NOTE.match(filled[0])
        if is_note or _is_total(filled[0]) or cells == heading.cells:
            continue
        if any(cells[width:]):
            raise refusal(path, line, f"it has more than the table's {width} columns.")
        yield _Row(line, cells + [""] * (width - len(cells)))


def _is_total(cell: str) -> bool:
    return bool(re.fullmatch(r"(grand )?(total|sum|all):?", cell, re.IGNORECASE))


def _string(entry: _Entry, path: Path) -> str:
    if not _BASIS.fullmatch(entry.basis):
        cause = f"{entry.basis!r:.40} is no basis. Give an X, Y or Z for every qubit."
        raise refusal(path, entry.line, cause)
    if not (found := _BITS.fullmatch(entry.bits)):
        cause = f"{entry.bits!r:.40} is no string of bits. In a spreadsheet, keep the bits as text."
        raise refusal(path, entry.line, cause)
    return found[1].replace(" ", "")


def _count(entry: _Entry, separator: str, path: Path) -> int:
    """1.000 may be one or a thousand, and so may 1,000 unless commas also part the cells."""
    marks = " '’," if separator == "," else " '’"
    if re.fullmatch(rf"[1-9]\d{{0,2}}([{marks}]\d{{3}})+", entry.shots):
        return int(re.sub(r"\D", "", entry.shots))
    if found := re.fullmatch(r"\+?(\d{1,18})(?![.,]000$)([.,]0*)?", entry.shots):
        return int(found[1])
    raise refusal(
        path,
        entry.line,
        f"the count of {entry.bits} in {entry.basis} is {entry.shots!r:.40}. Give raw counts, as "
        "whole numbers of at least 0, in plain digits.",
    )
