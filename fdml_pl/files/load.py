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

    Notes:
        Letter case doesn't matter in keys and names, ``-`` stands for ``_``, and an ending
        ``_test`` or ``_discrimination`` may be left off. You may write ``type``, ``kind`` or
        ``builder`` for the key ``problem``, and put all the keys under a ``[problem]`` heading.

        A Pauli sum is a formula of numbers, Pauli operators, brackets, ``+``, ``-`` and products. A
        product is written with ``*``, ``@``, ``⊗`` or a space, and a power with ``**``.
        Coefficients may be complex, but the whole sum must be Hermitian. ``#`` starts a comment.
        These are read:

        - PennyLane: ``0.5 * (X(0) @ X(1)) + -0.25 * Z(0)``, named wires, and ``pauli_rep``.
        - OpenFermion: ``(0.5+0j) [X0 X1]``, ``terms``, and ``save_operator`` with
          ``plain_text=True``.
        - Qiskit: ``SparsePauliOp``, its ``to_list()``, ``Pauli`` and ``SparseObservable``.
        - Cirq: ``0.500*X(q(0))*X(q(1))``. Prefer the ``repr`` of a sum or a string, since ``str``
          keeps only three decimals.
        - pyQuil: ``(0.5+0j)*X0*X1``, and ``compact_str()``.
        - JSON: ``{"XX": [0.5, 0.0], "ZI": -0.25}``, where a pair is a real and an imaginary part.
          Keys may be ``"X0 X1"``, and a list of pairs ``["XX", 0.5]`` serves too.
        - A table with one term on each line: ``XX 0.5``, ``X0 X1,0.5`` or ``0.5 XX``, with or
          without a row of headings.

        These Pauli sums can be read in two ways, and are refused:

        - ``X0 X1`` and ``Z2 Z3`` on two lines may be a sum or a product. Start the second line with
          ``+`` or ``*``.
        - In ``II -1.05 IZ +0.4`` on one line, or ``ZZ -0.5`` as a file's only line, a number may be
          a coefficient or a term.
        - In ``X * Z`` and ``XZ YI``, whole words don't say which qubits a product is on.
        - In ``iXY``, the ``i`` may be √−1 or the identity.
        - A file of ``X,0.6`` and ``Z,0.8`` is also a ket with labelled rows. Write
          ``{ pauli = "h.csv" }`` or ``{ ket = "h.csv" }``.

        A matrix in a text file has one row on each line. These are read:

        - Encodings: UTF-8, UTF-16, UTF-32 with a byte-order mark, or a legacy code page, with any
          line ends. The same holds for TOML and SDPA.
        - Separators: commas, semicolons, tabs, bars or spaces; quoted cells; Excel's ``sep=`` line.
        - Numbers: ``0.5``, ``5e-1``, ``5D-1``, ``0.5-0.5i``, ``(0.5-0.5j)``, ``0.5 - 0.5i``,
          ``(0.5,-0.5)``, and ``0,5`` where the comma separates nothing. A complex ket may be two
          columns headed ``re`` and ``im``.
        - Left out: blank rows, empty outer columns, comments after ``#`` or ``%``, title rows, row
          labels, rows and columns numbered 0, 1, … or 00, 01, …, and a headed last column of notes.
          Headings aren't used to reorder columns.
        - NumPy, PyTorch and Python lists: ``str`` and ``repr``, with rows wrapped over any lines.
        - pandas: ``print``, ``to_string`` and ``to_csv``. Save a ket with its index or with
          ``header=False``, since a lone heading 0 would count as an amplitude.
        - Octave: the display, with its blocks of columns and its common factor; ``mat2str``;
          ``csvwrite``; ``save -ascii``; ``save -text`` of one full, diagonal or sparse matrix. Its
          display has four decimals, as has PyTorch's.
        - Qiskit and QuTiP: the printout of a state or an operator. QuTiP's vectorised operator is
          read as its matrix. Any other vector is a ket, so reshape a flattened density matrix.

        These matrices are refused:

        - An empty cell, ``NaN``, ``#DIV/0!``, rows of unequal length, ``...``, or the display of a
          sparse matrix, since a number is missing.
        - ``1.000;2.500``, or ``1,234`` between tabs, with no other number to settle whether the
          mark groups thousands.
        - ``(0.25)``, by which a spreadsheet means −0.25.
        - ``0.5 -0.5j 0.5 -0.5j`` as the only row, which may be two entries or four.
        - The rows ``0,1.0`` and ``1,0.0``, which may be the matrix X, or a ket beside its index.
        - ``[0.5, 0.5,`` above ``0.5, 0.5]``, which is a ket to Python and a matrix to Octave.
        - Workbooks and MAT-files. Export CSV.

        A file past one of these limits is refused before the memory for it is taken:

        - 16 MiB of TOML, and 256 MiB for a matrix or a Pauli sum in a text file.
        - 1,000,000 products to multiply out a Pauli sum, and brackets 100 deep.
        - 256 ``qubits`` or ``wires``, and 10,000 ``copies``.
        - 1,000,000 constraints, blocks or rows in an SDPA header.
        - The machine's memory, or ``FDML_MEMORY_GB`` if that is set. Reading is reckoned at 64
          bytes for each character of text or entry of an array.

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
