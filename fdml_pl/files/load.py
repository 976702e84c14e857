"""One way in for every problem file."""

import re
from pathlib import Path

from fdml_pl.errors import InputError
from fdml_pl.files.problem_file import read_problem
from fdml_pl.files.reading import opened
from fdml_pl.files.sdpa import read_sdpa
from fdml_pl.operators.circuits.qasm import is_qasm
from fdml_pl.problems import Problem
from fdml_pl.storage import PathLike, as_path
from fdml_pl.text import decoded

_TOML_KEY = re.compile(r"^\s*(problem|type|kind|builder)\s*=\s*[\"']", re.IGNORECASE | re.MULTILINE)


def load(path: PathLike) -> Problem:
    """Read a problem from a TOML problem file, or from a file in the SDPA sparse format.

    A TOML file names a builder, and gives its arguments as keys. Files that it names in turn are
    found relative to it. Nothing in a file is evaluated or unpickled.

    Args:
        path: the file.

    Returns:
        The problem, as its builder gives it.

    Raises:
        InputError: if the file can't be read as a problem. The message names the line.

    >>> import fdml_pl as fd, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "test.toml")
    ...     _ = file.write_text('''
    ...         problem = "asymmetric_test"
    ...         rho = [1, 0]
    ...         sigma = "0.5 I + 0.5 X"
    ...         epsilon = 0.1''')
    ...     round(fd.solve(fd.load(file)).value, 6)
    0.2
    """
    file = as_path(path, "path")
    return read_problem(file) if _is_toml(file) else read_sdpa(file)


def _is_toml(file: Path) -> bool:
    with opened(file) as stream, decoded(stream) as text:
        start = text.read(2**16)
    if start.startswith('{"format": "fdml'):
        raise InputError(f"{file} is a saved result or checkpoint, not a problem file.")
    if file.suffix.lower() in (".csv", ".npy"):
        raise InputError(f"{file} is a matrix, not a problem. Name it in a .toml problem file.")
    if is_qasm(file.name):
        raise InputError(f"{file} is a circuit, not a problem. Name it in a .toml problem file.")
    return ".toml" in file.name.lower() or bool(_TOML_KEY.search(start))
