"""Many runs of one problem, here or on a cluster."""

import csv
import numbers
import re
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

from fdml_pl import storage
from fdml_pl.errors import InputError, require, warn
from fdml_pl.learning.checkpoint import warn_of_earlier_identity
from fdml_pl.learning.method import problem_identity
from fdml_pl.learning.sweeps.cell import blank_results, from_version_1, run_cell
from fdml_pl.learning.sweeps.grid import Cell, cells
from fdml_pl.notebook import html_rows
from fdml_pl.operators.digest import digest, earlier_digest
from fdml_pl.problems.problem import Problem, as_problem
from fdml_pl.progress import progress

VERSION = 3
_KIND = "sweep cell"
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_NEGATIVE = re.compile(r"-[0-9]*\.?[0-9]+(e[+-]?[0-9]+)?", re.IGNORECASE)
Row = dict[str, Any]


class Sweep(list[Row]):
    """A dictionary for each cell, in the grid's order, ready for ``pandas.DataFrame``.

    >>> import fdml_pl as fd
    >>> rows = fd.sweep(fd.symmetric_test([1, 0], [0.6, 0.8]), {"seed": range(2)})
    >>> [row["status"] for row in rows]
    ['ok', 'ok']
    """

    def to_csv(self, path: storage.PathLike) -> None:
        """Write the rows, under a row of titles.

        Text that a spreadsheet would run as a formula, such as ``=1+1``, gets an apostrophe first.

        Args:
            path: the file to write.

        >>> import fdml_pl as fd, pathlib, tempfile
        >>> rows = fd.sweep(fd.symmetric_test([1, 0], [0.6, 0.8]), {"seed": 0})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     rows.to_csv(f"{folder}/rows.csv")
        ...     pathlib.Path(folder, "rows.csv").read_text()[:11]
        'seed,status'
        """
        with storage.as_path(path, "path").open("w", newline="", encoding="utf-8") as file:
            titles = list(dict.fromkeys(key for row in self for key in row))
            lines: list[Any] = [titles, *([row.get(title) for title in titles] for row in self)]
            csv.writer(file).writerows(map(_never_a_formula, line) for line in lines)

    def _repr_html_(self) -> str:
        """The grid's own columns, which come before ``status``, and the main results."""
        grid = [name for row in self for name in takewhile("status".__ne__, row)]
        names = [*dict.fromkeys(grid), "status", "value", "lower", "upper", "error", "converged"]
        return html_rows("Sweep", names, [[row.get(name) for name in names] for row in self])


def sweep(problem: Problem, grid: Any, executor: Any = None, directory: Any = None) -> Sweep:
    """Run ``learn`` for every combination of settings. The rows don't depend on where they ran.

    Args:
        problem: the problem.
        grid: lists of values by name, or several such dictionaries. The names are ``seed``,
            ``optimizer``, ``temperature``, ``shots``, ``protocol``, ``steps``, ``stepsize``,
            ``tolerance``, ``rounds``, ``device``, ``evolution``, ``accuracy``, ``allocation``,
            ``budget``, ``max_price`` and ``mitigate``, as in ``Estimator`` and ``learn``. A
            dictionary in place of a list labels its values. The device is ``fdml.spectral`` and
            the seed 0, unless they are given.
        executor: a ``concurrent.futures`` executor, or a Dask client or cluster. By default the
            cells run in this process.
        directory: where finished cells are kept, to be skipped when they are asked for again.

    Returns:
        A row for each cell. One that fails has ``status`` "failed" and its cause in ``message``,
        and the others go on. ``protocol_used`` and ``evolution_used`` say what really ran.

    Raises:
        InputError: if no run could take the problem, or the grid, executor or directory is unfit.

    Notes:
        The caps ``budget`` and ``max_price`` apply to each cell separately. A row has the grid's
        columns, and then these:

        - ``status``, ``message``: "ok" with the run's warnings, also if it didn't converge, or
          "failed" with the cause.
        - ``converged``, ``stopped_by``, ``steps_taken``, ``last_temperature``: how the run ended.
        - ``mu_0``, ``mu_1``, …: the learned multipliers.
        - ``protocol_used``, ``evolution_used``: the circuits of the last estimate, with their
          sizes. If no evolution was needed, the second is empty and the grid's ``evolution`` says
          "unused".
        - ``value``, ``value_stderr``, ``value_bias``, ``residual``: as measured with fresh shots.
        - ``lower``, ``upper``: the run's bounds on the true optimum.
        - ``exact_value``: the learned measurement's value, computed classically.
        - ``error``: its distance from the optimum, or the most by which a constraint is broken if
          that is larger. The optimum is that of the run's temperature, or with ``rounds`` the true
          one. Both columns are empty for circuit states, and above dimension 256.
        - ``total_shots``, ``circuits``, ``copies``: what the run used.

    >>> import fdml_pl as fd
    >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.2)
    >>> rows = fd.sweep(problem, {"seed": range(2), "shots": [100, 1000], "temperature": 0.1})
    >>> [(row["seed"], row["shots"], row["error"] < 0.02) for row in rows]
    [(0, 100, True), (0, 1000, True), (1, 100, True), (1, 1000, True)]
    """
    as_problem(problem).with_two_outcomes()  # what no cell could take is refused at once
    planned = cells(grid)
    if not any("rounds" in cell.settings for cell in planned):
        problem.as_measurement()
    folder = None if directory is None else storage.as_path(directory, "directory")
    subject = list(problem_identity(problem))
    names = digest(subject), earlier_digest(subject)
    results: dict[int, Row] = {}
    paths: dict[int, Path] = {}
    old_cells: list[Cell] = []
    assumed: list[Path] = []

    def record(index: int, work: Callable[[], Row | None]) -> None:
        try:
            outcome = work()
        except Exception as error:
            outcome = blank_results(problem, "failed", f"{type(error).__name__}: {error}")
        if outcome is not None:
            results[index] = outcome

    def look_up(index: int, folder: Path) -> Row | None:
        paths[index], earlier = (
            folder / f"{digest([name, *planned[index].identity()])[:24]}.json" for name in names
        )
        path = paths[index] if paths[index].exists() else earlier
        stored, has_old_defaults = _stored(path, problem, planned[index])
        if stored and path != paths[index]:
            assumed.append(path)
        if has_old_defaults and planned[index].has_default_steps:
            old_cells.append(planned[index])
        return stored

    if folder is not None:
        _check_writable(folder)
        for index in range(len(planned)):
            record(index, partial(look_up, index, folder))
    if assumed:
        warn_of_earlier_identity(f"directory: {folder}")
    if old_cells and len(results) < len(planned):
        warn(
            f"{folder} holds cells that an earlier release ran with Adam or a timed cooling as its "
            "defaults. The sweep keeps to those, so that its rows compare. For today's defaults, "
            "give another directory.",
            UserWarning,
        )
    work = {
        index: partial(run_cell, problem, cell.settings, has_old_defaults=bool(old_cells))
        for index, cell in enumerate(planned)
        if index not in results
    }
    with progress("Sweeping", len(work)) as advance, _finishing(work, executor) as finished:
        for index, result in finished:
            record(index, result)
            if index in paths and results[index]["status"] == "ok":
                content: Row = {"labels": planned[index].labels, "results": results[index]}
                content["has_old_defaults"] = bool(old_cells)
                storage.write(paths[index], _KIND, VERSION, content)
            advance()

    rows = Sweep(_row(cell, results[index]) for index, cell in enumerate(planned))
    if failed := [row["message"] for row in rows if row["status"] == "failed"]:
        warn(f"{len(failed)} of {len(rows)} cells failed, the first with {failed[0]}", UserWarning)
    return rows


def _never_a_formula(cell: Any) -> Any:
    text = str(cell)
    if isinstance(cell, numbers.Number) or not _FORMULA.match(text) or _NEGATIVE.fullmatch(text):
        return cell
    return f"'{text}"


def _check_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"directory: {folder} can't be made: {error.strerror}.") from error


def _stored(path: Path, problem: Problem, cell: Cell) -> tuple[Row | None, bool]:
    """The cell's results, and whether they come from the defaults of versions 1 and 2."""
    if not path.exists():
        return None, False
    try:
        version, content = storage.read(path, _KIND, VERSION)
    except InputError as error:
        aside = path.replace(path.with_suffix(".unreadable"))
        warn(f"{error} It is kept as {aside.name}, and its cell is run again.", UserWarning)
        return None, False
    results = content["results"]
    if version == 1:
        results = from_version_1(problem, cell.settings, results)
    return results, content.get("has_old_defaults", True)


def _row(cell: Cell, results: Row) -> Row:
    """An evolution that never ran must not pass for the cause of the row's numbers."""
    is_unused = results["protocol_used"] and not results["evolution_used"]
    if is_unused and cell.settings["evolution"] is not None:
        return cell.labels | {"evolution": "unused"} | results
    return cell.labels | results


@contextmanager
def _finishing(
    work: Mapping[int, Callable[[], Row]], executor: Any
) -> Iterator[Iterator[tuple[int, Callable[[], Row]]]]:
    """Each index with a function that gives its result, in the order in which they finish."""
    if executor is None:
        yield iter(work.items())
    elif isinstance(executor, Executor):
        futures = {executor.submit(job): index for index, job in work.items()}
        try:
            yield ((futures[future], future.result) for future in as_completed(futures))
        finally:
            for future in futures:
                future.cancel()
    elif hasattr(executor, "get_executor"):  # a Dask client, which reruns a lost worker's cells
        with _finishing(work, executor.get_executor(pure=False)) as finished:
            yield finished
    elif hasattr(executor, "scheduler_address"):
        client = require("distributed", "dask").Client(executor, set_as_default=False)
        with client, _finishing(work, client) as finished:
            yield finished
    else:
        raise InputError(
            "executor must be a concurrent.futures executor, or a Dask client or cluster, not "
            f"{executor!r}."
        )
