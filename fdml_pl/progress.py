"""A progress bar that shows on a terminal or in a notebook, and nowhere else."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_QUIET_SECONDS = 1.0  # quick work finishes without a flicker
_open_bars: list[str] = []


def _is_watched() -> bool:
    in_notebook = "ipykernel" in sys.modules
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Yield ``advance(status="")``, to call once for each finished unit of work.

    Only the outermost bar is drawn.
    """
    if _open_bars or not _is_watched():
        yield lambda status="": None
        return

    started, done = time.monotonic(), 0
    bar: Any = None

    def advance(status: str = "") -> None:
        nonlocal bar, done
        done += 1
        if bar is None and time.monotonic() - started > _QUIET_SECONDS:
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            bar.add_task(description, total=total)
            bar.start()
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done, description=f"{description} {status}")

    _open_bars.append(description)
    try:
        yield advance
    finally:
        _open_bars.pop()
        if bar is not None:
            bar.stop()
