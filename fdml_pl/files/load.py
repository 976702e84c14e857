"""One way in for every problem file."""

import os

from fdml_pl.errors import InputError
from fdml_pl.files.sdpa import read_sdpa
from fdml_pl.problems import Problem


def load(path: str | os.PathLike[str]) -> Problem:
    """Read a problem from a file in the SDPA sparse format, such as ``theta1.dat-s``."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}.")
    return read_sdpa(path)
