"""From the compact arrays of a solution back to a full matrix."""

from collections.abc import Mapping

from fdml_pl.operators import Array


def expand(arrays: Mapping[str, Array], dim: int, rest: float = 0.5) -> Array:
    """The matrix that the arrays stand for."""
    return arrays["block0"][0]
