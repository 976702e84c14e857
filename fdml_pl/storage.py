"""The one file format for whatever is stored: versioned, checksummed JSON, written atomically."""

import hashlib
import json
import math
import os
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from fdml_pl.errors import InputError

PathLike = str | os.PathLike[str]


def as_path(path: Any, name: str) -> Path:
    """``path``, once it is known to be one."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{name} must be a path, not a {type(path).__name__}.")
    return Path(path).expanduser()


def write(path: PathLike, kind: str, version: int, content: dict[str, Any]) -> None:
    """Store dictionaries, lists, strings, numbers and arrays. A crash leaves the old file whole."""
    target = as_path(path, "path")
    body = json.dumps(_encode(content), allow_nan=False)
    header = json.dumps({"format": f"fdml {kind}", "version": version, "sha256": _checksum(body)})
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w", encoding="ascii") as file:
            file.write(f'{header[:-1]},\n"content": {body}}}\n')
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{target} can't be written: {error.strerror}.") from error
    finally:
        if draft.exists():
            draft.unlink()


def read(path: PathLike, kind: str, newest: int) -> tuple[int, dict[str, Any]]:
    """The version and the content of a file of this kind. Tuples come back as lists."""
    source = as_path(path, "path")
    try:
        stored = json.loads(source.read_bytes())
        found, version, content = stored["format"], stored["version"], stored["content"]
        intact = stored["sha256"] == _checksum(json.dumps(content)) and type(version) is int
        decoded = _decode(content) if intact else None
    except OSError as error:
        raise InputError(f"{source} can't be read: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{source} is damaged, or is not an fdml {kind} file.") from error
    if found != f"fdml {kind}":
        raise InputError(f"{source} holds an {found}, not an fdml {kind}.")
    if type(version) is int and version > newest:
        raise InputError(
            f"{source} has format version {version}, and this release reads up to {newest}. "
            "Upgrade fdml-pl."
        )
    if not isinstance(decoded, dict) or version < 1:
        raise InputError(f"{source} is damaged: its content doesn't match its checksum.")
    return version, decoded


def _checksum(body: str) -> str:
    return hashlib.sha256(body.encode()).hexdigest()


def _encode(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    if isinstance(value, np.ndarray):
        flat = np.asarray(value).ravel()
        flat = flat.view(flat.real.dtype) if flat.dtype.kind == "c" else flat
        plain = flat.dtype.kind != "f" or np.isfinite(flat).all()
        entries = flat.tolist() if plain else _encode(flat.tolist())
        return {"$array": entries, "dtype": value.dtype.kind, "shape": list(value.shape)}
    if isinstance(value, np.generic):
        return _encode(value.item())
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    return value


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) if isinstance(item, dict | list) else item for item in value]
    if not isinstance(value, dict):
        return value
    if "$float" in value:
        return float(value["$float"])
    if "$array" in value:
        kind = value["dtype"]
        types = {"b": bool, "i": int, "u": int, "f": float, "c": float, "U": str, "O": object}
        flat: Any = np.array(_decode(value["$array"]), dtype=types[kind])
        return (flat.view(complex) if kind == "c" else flat).reshape(value["shape"])
    return {key: _decode(item) for key, item in value.items()}
