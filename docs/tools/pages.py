"""Run a page's Python, and find what the page shows after each block: its output and its figure."""

import contextlib
import hashlib
import io
import re
from typing import NamedTuple

import matplotlib.pyplot as plt

_BLOCK = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?P<output>\n```output\n(?P<shown>.*?)^```\n)?"
    r"(?=\n!\[[^\]]*\]\((?P<image>[^)]*)\)|)",
    re.DOTALL | re.MULTILINE,
)
_NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d*)?(?:e[-+]?\d+)?")


class Block(NamedTuple):
    match: re.Match
    printed: str
    figure: plt.Figure | None
    #: Of the page's code up to here. A figure holds it, so that a test sees when it is outdated.
    digest: str


def run(page, namespace):
    """Each block of the page, once it has run."""
    text, digest = page.read_text(encoding="utf-8"), hashlib.sha256()
    for match in _BLOCK.finditer(text):
        above = "\n" * text.count("\n", 0, match.start("code"))  # so that tracebacks give the line
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(above + match["code"], page, "exec"), namespace)
        digest.update(match["code"].encode())
        figure = plt.gcf() if plt.get_fignums() else None
        yield Block(match, printed.getvalue(), figure, digest.hexdigest())
        plt.close("all")


def with_outputs(text, blocks):
    """The page, showing what its blocks printed."""
    for block in reversed(blocks):
        shown = f"\n```output\n{block.printed.rstrip()}\n```\n" if block.printed else ""
        start = block.match.end("code") + len("```\n")
        text = text[:start] + shown + text[block.match.end() :]
    return text


def agree(shown, printed):
    """Whether two outputs have the same words, and fractions as near as other shots would give.

    A seed doesn't fix a run across processors, so counts such as a verdict's copies may differ.
    """
    words = [_NUMBER.sub("", text).split() for text in (shown, printed)]
    numbers = [_NUMBER.findall(text) for text in (shown, printed)]
    fractions = [
        (float(first), float(second))
        for first, second in zip(*numbers, strict=False)
        if all(re.fullmatch(r"-?0\.\d+", number) for number in (first, second))
    ]
    return words[0] == words[1] and all(abs(first - second) < 0.05 for first, second in fractions)
