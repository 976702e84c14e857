"""Pauli sums listed term by term, in a table, JSON or a Python literal, rewritten as formulas."""

import json
import re
from typing import Any

from fdml_pl.errors import InputError
from fdml_pl.files.literals import UNSIGNED, number

_NUMBER = rf"[+-]?{UNSIGNED}(?:[+-]{UNSIGNED}[ijIJ]|[jJ])?"
_WEIGHT = rf"(?P<weight>{_NUMBER}|\({_NUMBER}\))"
_LETTER = r"[IXYZ](?:_?[0-9]+|\([^()]*\))"
_PAULIS = rf"(?P<paulis>[IXYZ]+|{_LETTER}(?:[ @*]*{_LETTER})*)"
_ROWS = [
    re.compile(rf"{_PAULIS}(?:\s*[,;:|*]\s*|\s+){_WEIGHT}[,;]?", re.IGNORECASE),
    re.compile(rf"{_WEIGHT}(?:\s*[,;:|]\s*|\t){_PAULIS}[,;]?", re.IGNORECASE),
]
# A title starts with a word that is too unlike Pauli letters to be a misspelling of them.
_TITLE = re.compile(
    r"[\s,;\"]*(?!Pauli[XYZ]|Identity)(?:[IXYZ_]*[A-HJ-W]){3}[^(\[=]*", re.IGNORECASE
)
_NAME = re.compile(r"\A[ \t]*(?![IXYZ]+\b)[A-Za-z]\w*[ \t]*=")
_DECIMAL_COMMA = re.compile(r"(?<=[0-9]),(?=[0-9])")
_GROUPED = re.compile(r"(?<![0-9.])[1-9][0-9]{0,2},[0-9]{3}(?![0-9])")
_WORDS_THEN_WEIGHTS = re.compile(rf"(?:[IXYZ][IXYZ0-9 ]*\s[+-]{UNSIGNED}\s*){{2,}}")

JSON_TERMS = re.compile(r'\s*(\{\s*"|\[\s*(\{\s*"|\[[^"]*"[IXYZ]))')
_QUBIT = r"[0-9]+|cirq\.\w+\([^()]*\)"
_PLACED_LETTER = re.compile(rf"\(({_QUBIT}), (?:cirq\.|')([IXYZ])'?\)")
_LETTERS = rf"(?:frozenset)?\((?P<letters>(?:[{{}}, ]|{_PLACED_LETTER.pattern})*)\)"
_ITEM = re.compile(rf"(?:['\"](?P<word>[IXYZ]+)['\"]|{_LETTERS})\s*[:,]\s*{_WEIGHT}")
_MAPPING = re.compile(r"(?:cirq\.PauliSum\(cirq\.LinearDict\()?[\[{](.*)[\]}]\)*", re.DOTALL)
_LABELS = re.compile(
    r"(?:SparsePauliOp|Pauli|cirq\.DensePauliString)\(\[?(?P<labels>(?:\s*'-?[IXYZ]+',?)+?)\]?"
    r"(?:,\s*(?:coeffs|coefficient)=\[?(?P<weights>[^\[\]]*)\]?)?\)"
)
_OBSERVABLE = re.compile(
    r"<SparseObservable with \d+ terms? on (\d{1,3}) qubits?: (.*)>", re.DOTALL
)


def as_formula(text: str) -> str:
    """``text`` as a formula, with its lines where they were. A formula stays as it is."""
    text = re.sub(r"\b(?:np|numpy)\.(?:float|complex)\d+(?=\()", "", text)
    text = _NAME.sub("", text)
    whole = text.strip()
    if parts := _LABELS.fullmatch(whole):
        return _from_labels(re.findall("-?[IXYZ]+", parts["labels"]), parts["weights"])
    if parts := _OBSERVABLE.fullmatch(whole):
        qubits = int(parts[1])
        return re.sub(r"(?<=\))\(([XYZ_0-9 ]*)\)", lambda term: _word(term[1], qubits), parts[2])
    if (parts := _MAPPING.fullmatch(whole)) and not _ITEM.sub("", parts[1]).strip("(), \n\t"):
        return " + ".join(map(_from_item, _ITEM.finditer(parts[1]))) or text
    return _from_json(text) if JSON_TERMS.match(text) else _from_rows(text)


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(table := dict(pairs)) < len(pairs):
        raise InputError("its JSON has a key twice. Give each Pauli word once.")
    return table


def _from_json(text: str) -> str:
    """Words with their coefficients, as an object, as pairs, or as records under "paulis"."""
    try:
        terms = json.loads(text, object_pairs_hook=_unrepeated, parse_int=float)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}.") from None
    if isinstance(terms, dict):
        terms = terms["paulis"] if isinstance(terms.get("paulis"), list) else list(terms.items())
    return " + ".join(map(_from_json_term, terms))


def _from_json_term(term: Any) -> str:
    match term:
        case [str(word), weight] | [weight, str(word)] | {"label": str(word), "coeff": weight}:
            match weight:
                case [real, imag] | {"real": real, "imag": imag}:
                    weight = f"{real}+{imag}j".replace("+-", "-")
            if re.fullmatch(_PAULIS, word.strip() or "I") and re.fullmatch(_WEIGHT, str(weight)):
                return f"({weight}) {word}"
    raise InputError(
        f"{json.dumps(term)[:60]} is not a Pauli word with a finite coefficient. Write each term "
        'as "XZ": 0.5, or with its real and imaginary parts as "XZ": [0.5, 0.0].'
    )


def _from_labels(labels: list[str], listed: str | None) -> str:
    weights = ["1"] * len(labels) if listed is None else listed.split(",")
    if len(weights) != len(labels) or None in map(number, weights):
        raise InputError(f"it has {len(labels)} label(s), but not that many plain coefficients.")
    return " + ".join(f"({w}) * {label}" for w, label in zip(weights, labels, strict=True))


def _word(letters: str, qubits: int) -> str:
    """The label that Qiskit gives to "X_2 Z_0", in which qubit 0 comes last."""
    placed = {int(index): letter for letter, index in re.findall(r"([XYZ])_([0-9]+)", letters)}
    if len(placed) != len(letters.split()) or max(placed, default=0) >= qubits:
        raise InputError(f"{letters[:40]!r} is not a term on {qubits} qubit(s).")
    return "".join(placed.get(qubit, "I") for qubit in reversed(range(qubits)))


def _from_item(item: re.Match[str]) -> str:
    placed = _PLACED_LETTER.findall(item["letters"] or "")
    paulis = item["word"] or " ".join(f"{letter}({qubit})" for qubit, letter in placed)
    return f"({item['weight']}) {paulis}"


def _from_rows(text: str) -> str:
    """A table has one term on each line, with the coefficient in a column of its own."""
    lines = [line.strip() if line.strip(",; \t") else "" for line in text.split("\n")]
    filled = [index for index, line in enumerate(lines) if line]
    while len(filled) > 1 and _is_title(lines[filled[0]]):
        lines[filled.pop(0)] = ""
    # In a string with no line break, "ZZ -1" is a difference.
    rows = {index: row for index in filled if len(lines) > 1 and (row := _row(lines[index]))}
    others = [index for index in filled if index not in rows]
    whole = " ".join(lines).strip()
    if len(rows) > 1 and others and lines[others[0]][0] not in "+-":
        raise InputError(
            f"{lines[others[0]][:40]!r}, on line {others[0] + 1} of the sum, is not a Pauli word "
            "and a coefficient, as other lines are."
        )
    is_lone_row = len(rows) == len(filled) == 1 and re.search(r"[\w)]\s+[+-]", whole)
    if is_lone_row or (others and _WORDS_THEN_WEIGHTS.fullmatch(whole)):
        raise InputError(
            f"in {whole[:40]!r}, a number may be the coefficient of the word before it, or be "
            'added to that word. Put each coefficient first, as in "-0.5 XZ + 2 II".'
        )
    return "\n".join(lines if others else (rows.get(index, "") for index in range(len(lines))))


def _is_title(line: str) -> bool:
    """Words, with no Pauli word among them and no coefficient at their end."""
    return bool(_TITLE.fullmatch(line)) and not re.search(r"\b[IXYZ]+[0-9]*\b|[0-9]\W*$", line)


def _row(line: str) -> str | None:
    line = line.replace('"', "")
    if re.search("[;\t]", line) and not _GROUPED.search(line):
        line = _DECIMAL_COMMA.sub(".", line)
    row = _ROWS[0].fullmatch(line) or _ROWS[1].fullmatch(line)
    if row is None or re.fullmatch(r"[IXYZ] +[0-9]+", line, re.IGNORECASE):  # "Z 1" may be Z1
        return None
    if re.fullmatch(r"\([0-9.]+\)", row["weight"]):  # a spreadsheet's (1) is −1
        return None
    return f"+ ({row['weight']}) {row['paulis']}"
