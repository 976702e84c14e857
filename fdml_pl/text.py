"""What people type and save: its encoding, and the word that a misspelling stands for."""

import codecs
import difflib
import io
from collections.abc import Collection, Iterable
from typing import Any

_MARKS = {  # UTF-32 comes first, since its mark starts like that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Editors and web pages leave these behind. None can change a number's value.
_TYPOGRAPHY = str.maketrans("\u00a0\u202f\u2009", "   ", "\ufeff\u200b\x1a")


def decoded(stream: Any) -> io.TextIOWrapper:
    """The text of a binary stream that can ``peek``, with every line ending in a line feed."""
    start = stream.peek(4)[:4]
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    zeros = [byte == 0 for byte in start[:2]]
    unmarked = "utf-16-be" if zeros == [True, False] else "utf-8-sig"
    unmarked = "utf-16-le" if zeros == [False, True] else unmarked
    # Numbers and keys are ASCII, so a legacy code page can only garble titles and comments.
    return io.TextIOWrapper(stream, encoding=marked or unmarked, errors="replace")


def plain(text: str) -> str:
    """``text`` with ordinary spaces, and without invisible marks."""
    return text.translate(_TYPOGRAPHY)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, if any is near."""
    folded = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word[:100].lower(), folded, n=1, cutoff=0.5)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""


def advice(word: str, known: Collection[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    return suggestion(word, known).lstrip() or f"Use one of {', '.join(known)}."
