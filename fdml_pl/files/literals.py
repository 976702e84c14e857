"""Real and complex numbers, as programs and people spell them. Nothing is evaluated."""

import cmath
import re

#: A real number with no sign. Fortran writes its exponent with a D.
UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
MINUS_SIGNS = str.maketrans("−–", "--")

_UNIT = r"(?:im|[ijIJ])"
_REAL = re.compile(rf"[+-]?{UNSIGNED}")
_COMPLEX = re.compile(
    rf"(?:(?P<real>[+-]?{UNSIGNED}) *(?=[+-]))?(?P<sign>\+-|[+-]?) *"
    rf"(?:(?P<imaginary>{UNSIGNED})(?: ?\* ?)?)?{_UNIT}"
)
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity|n/?a|null|none)", re.IGNORECASE)
_LONGEST = 400


def number(text: str) -> complex | None:
    """The value of "0.5", "0.5-0.5j", "(0.5 - 0.5i)" and the like, or None for anything else.

    The marks of a missing value give NaN, so that they never pass for a title.
    """
    text = text.strip()
    if len(text) > _LONGEST:
        return None
    if not text.isascii():
        text = text.translate(MINUS_SIGNS)
    if _REAL.fullmatch(text):
        return real(text)
    if text.startswith("(") and text.endswith(")"):  # never a real: a spreadsheet's (1) is −1
        text = text[1:-1].strip()
    if parts := _COMPLEX.fullmatch(text):
        size = real(parts["imaginary"] or "1")
        return complex(real(parts["real"] or "0"), -size if "-" in parts["sign"] else size)
    return cmath.nan if _NOT_FINITE.fullmatch(text) else None


def real(text: str) -> float:
    """The value of text that is known to spell a real number."""
    return float(text.replace("d", "e").replace("D", "e"))
