"""A fingerprint of inputs that is the same in every process."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

_DIGITS = 10  # so that round-off on another machine isn't taken for another problem


class Addition(tuple[Any, ...]):
    """Parts of an identity that earlier releases left out, and that their files therefore lack."""


def digest(parts: Iterable[Any], exact: bool = False) -> str:
    """Hash strings, numbers, arrays and lists of them, as ``Operator.identity`` yields them."""
    hasher = hashlib.sha256()
    for part in parts:
        hasher.update(_encode(part, exact) + b"|")
    return hasher.hexdigest()


def earlier_digest(parts: Iterable[Any]) -> str:
    """The digest without any ``Addition``. Different circuits may share it."""
    return digest(part for part in parts if not isinstance(part, Addition))


def _encode(part: Any, exact: bool) -> bytes:
    if isinstance(part, list | tuple):
        return b"[" + b",".join(_encode(item, exact) for item in part) + b"]"
    if isinstance(part, float):
        return (float(part).hex() if exact else f"{part + 0.0:.{_DIGITS}g}").encode()
    if not isinstance(part, np.ndarray):
        return repr(part).encode()
    array = np.asarray(part, dtype=complex)
    scale = float(np.abs(array).max(initial=0)) or 1.0
    entries = array if exact else np.round(array / scale, _DIGITS)
    return _encode([array.shape, scale], exact) + (entries + 0.0).tobytes()  # + 0.0 clears −0.0
