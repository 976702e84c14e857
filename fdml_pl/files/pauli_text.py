"""Pauli sums from text such as "0.5 XZ - YI" or "Z0 Z1 + 0.3 * X(0)". Nothing is evaluated."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from fdml_pl.errors import InputError
from fdml_pl.files.literals import MINUS_SIGNS, UNSIGNED, real
from fdml_pl.operators import PauliSum

_FLAGS = re.IGNORECASE | re.ASCII
_SIGN = re.compile(r"\s*([+-]?)\s*")
_WEIGHT = re.compile(rf"([+-]?{UNSIGNED})(?![0-9.])\s*(\*(?=\s*[IXYZ]))?\s*", _FLAGS)
_FACTOR = re.compile(
    r"""([IXYZ])(?:_?([0-9]{1,9})(?![0-9.])|\(\s*['"]?(\w{1,40})['"]?\s*\))"""
    r"\s*(?:[@*⊗]\s*(?=[IXYZ]))?",
    _FLAGS,
)
# "0.5i" is an imaginary number, and never 0.5 times the identity.
_WORD = re.compile(r"(?!(?<=[0-9.])i\b)[IXYZ]+(?:\s*⊗\s*[IXYZ]+)*\s*", _FLAGS)

Factors = dict[Hashable, str]  # wire -> letter


@dataclass(frozen=True)
class PauliText:
    """A sum whose qubits are not settled yet. A term is a whole word, or letters on wires."""

    terms: list[tuple[float, str | Factors]]

    @property
    def lengths(self) -> set[int]:
        """The numbers of qubits that its whole words imply."""
        return {len(term) for _, term in self.terms if isinstance(term, str)}

    @property
    def wires(self) -> set[Hashable]:
        """The wires that it names."""
        return {wire for _, term in self.terms if isinstance(term, dict) for wire in term}

    def on(self, wires: Sequence[Hashable]) -> PauliSum:
        """The operator, with ``wires[0]`` as the first qubit."""
        if stray := self.wires - set(wires):
            raise InputError(
                f"it acts on wire {min(stray, key=str)!r}, but the problem's wires are "
                f"{list(wires)}. Count qubits from 0, or list them with wires = […]."
            )
        if wrong := self.lengths - {len(wires)}:
            raise InputError(
                f"it has a word of {min(wrong)} letter(s), but the problem has {len(wires)} "
                "qubit(s). Give one letter for each qubit, or name the qubits, as in Z0."
            )
        words: dict[str, float] = defaultdict(float)
        for weight, term in self.terms:
            word = term if isinstance(term, str) else "".join(term.get(w, "I") for w in wires)
            words[word] += weight
        if not math.isfinite(sum(map(abs, words.values()))):
            raise InputError("its coefficients overflow. Scale them down.")
        return PauliSum(words, len(wires))


def parse_pauli(text: str) -> PauliText:
    """Read a sum of terms, each an optional real coefficient and a Pauli word."""
    text = text.translate(MINUS_SIGNS).strip()
    terms: list[tuple[float, str | Factors]] = []
    at = 0
    while at < len(text) or not terms:
        sign = _SIGN.match(text, at)
        assert sign is not None  # it matches the empty string
        weight = _WEIGHT.match(text, sign.end())
        term, end = _term(text, weight.end() if weight else sign.end())
        if end == sign.end() or (terms and not sign[1]):
            raise InputError(
                f"{text[:60]!r} is not a Pauli sum: it can't be read from {text[at:][:20]!r}. "
                'Write terms with real coefficients, as in "0.5 XZ - YI" or "0.5 X0 Z1 - Y0".'
            )
        size = real(weight[1]) if weight else 1.0
        terms.append((-size if sign[1] == "-" else size, term))
        at = end
    return PauliText(terms)


def _term(text: str, at: int) -> tuple[str | Factors, int]:
    factors: Factors = {}
    while factor := _FACTOR.match(text, at):
        label = factor[2] or factor[3]
        wire = int(label) if label.isdigit() else label
        if wire in factors:
            raise InputError(f"a term has two factors on wire {wire!r}. Is a + or - missing?")
        factors[wire], at = factor[1].upper(), factor.end()
    if not factors and (word := _WORD.match(text, at)):
        letters = re.sub(r"[\s⊗]", "", word[0]).upper()
        return {} if letters == "I" else letters, word.end()
    return factors, at
