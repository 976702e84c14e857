"""A file of counts, as the argument of ``MeasuredState``."""

import json
from pathlib import Path
from typing import Any

from fdml_pl.files.counts.table import parse_counts
from fdml_pl.files.reading import read_text, refusal

_MOST_BYTES = 2**26


def read_counts(path: Path, basis: str | None = None) -> Any:
    """The counts of each basis, or a shadow's two arrays. With ``basis``, that one's counts."""
    text = read_text(path, _MOST_BYTES, "Add up equal shots into counts.")
    if path.suffix.lower() != ".json" and not text.lstrip().startswith("{"):
        found = parse_counts(text, path, basis)
        return found if basis is None else found[basis]

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise refusal(path, None, f"it has the key {key!r:.40} twice. Add up its counts.")
            table[key] = value
        return table

    try:
        content = json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        cause = f"it is not JSON: {error.msg}. Write it with json.dump."
        raise refusal(path, error.lineno, cause) from None
    if isinstance(content, dict) and content.keys() == {"bits", "recipes"}:
        return content["bits"], content["recipes"]
    return content
