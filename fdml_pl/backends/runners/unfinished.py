"""Calls that were left while they had paid jobs, and how the same call finds those again.

Each has a file with the parts of a checkpoint that a step in flight needs: the jobs, and the
generator and the calibrations with which the call began. From those the call builds the same
batches again, even without a seed. The file is deleted when the call returns.
"""

import copy
import logging
import os
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

from fdml_pl import storage
from fdml_pl.backends.ledger import Ledger
from fdml_pl.backends.runners import records
from fdml_pl.errors import InputError, Probed, warn

Value = TypeVar("Value")

_KIND, _VERSION = "unfinished call", 1
_log = logging.getLogger("fdml_pl")


def folder() -> Path:
    """Where the files are kept."""
    state = os.environ.get("XDG_STATE_HOME") or "~/.local/state"
    return Path(os.path.expanduser(os.environ.get("FDML_JOBS") or Path(state, "fdml", "jobs")))


def resumable(
    work: Callable[[], Value], machine: str, rng: np.random.Generator, ledger: Ledger
) -> Value:
    """Do the work with the jobs that it left before, if any, and with its own jobs on file."""
    for path in sorted(folder().glob(f"{machine}-*.json")):
        left = _Call(path)
        if left.read() and left.is_of(work, rng, ledger) and left.claim():
            _log.warning("Collecting the jobs of an unfinished call of %s.", left.content["date"])
            return left.do(work, rng, ledger)
    new = _Call(folder() / f"{machine}-{time.time_ns()}-{uuid.uuid4().hex[:8]}.json")
    new.content = {
        "date": time.strftime("%Y-%m-%d %H:%M"),
        "generator": rng.bit_generator.state,
        "calibrations": copy.deepcopy(ledger.calibrations),
        "jobs": {},
    }
    return new.do(work, rng, ledger)


class _Call:
    """One file. Its lock keeps two running calls from taking the same shots for their own."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock_path = path, path.with_suffix(".lock")
        self._lock: IO[bytes] | None = None
        self._can_write = True
        self.content: dict[str, Any] = {}

    def read(self) -> bool:
        try:
            self.content = storage.read(self._path, _KIND, _VERSION)[1]
        except InputError as error:
            if self._path.exists():  # or else its call has just returned
                warn(f"{error} Its jobs can't be collected. Delete it to end this.", UserWarning)
            return False
        return True

    def is_of(self, work: Callable[[], Any], rng: np.random.Generator, ledger: Ledger) -> bool:
        """Whether the work would begin with a batch of this call. Nothing is sent."""
        own = rng.bit_generator.state, ledger.calibrations, ledger.jobs
        self._restore(rng, ledger)
        ledger.is_probing = True
        try:
            work()
        except Probed as probe:
            return probe.is_stored
        finally:
            ledger.is_probing = False
            rng.bit_generator.state, ledger.calibrations, ledger.jobs = own
        return False

    def claim(self) -> bool:
        """Take it over, unless the call is still running or has returned meanwhile."""
        try:
            self._lock = _locked(self._lock_path)
        except OSError:
            return False
        if self.read():
            return True
        self._release(is_needed=self._path.exists())
        return False

    def do(self, work: Callable[[], Value], rng: np.random.Generator, ledger: Ledger) -> Value:
        is_needed = False
        try:
            with self._in_effect(rng, ledger):
                return work()
        except BaseException as error:
            is_needed = self._lock is not None and records.holds_jobs(self.content["jobs"])
            if is_needed:
                error.add_note(
                    f"The same call takes up its jobs again. To give them up, delete {self._path}."
                )
            raise
        finally:
            self._release(is_needed)

    @contextmanager
    def _in_effect(self, rng: np.random.Generator, ledger: Ledger) -> Iterator[None]:
        state, calibrations, jobs = rng.bit_generator.state, ledger.calibrations, ledger.jobs
        has_other_draws = state != self.content["generator"]
        has_other_calibrations = calibrations and calibrations != self.content["calibrations"]
        self._restore(rng, ledger)
        ledger.save_jobs, ledger.has_checkpoint = self._save, False
        try:
            yield
        finally:
            ledger.jobs, ledger.save_jobs, ledger.has_checkpoint = jobs, None, True
            if has_other_calibrations:
                ledger.calibrations = calibrations
            if has_other_draws:  # its own stream goes on, past anything that was drawn again
                rng.bit_generator.state = state
                rng.bit_generator.state = rng.bit_generator.jumped().state  # type: ignore[attr-defined]

    def _restore(self, rng: np.random.Generator, ledger: Ledger) -> None:
        rng.bit_generator.state = self.content["generator"]
        ledger.calibrations = copy.deepcopy(self.content["calibrations"])
        ledger.jobs = self.content["jobs"]

    def _save(self) -> None:
        if not self._can_write:
            return
        try:
            if self._lock is None:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._lock = _locked(self._lock_path)
            storage.write(self._path, _KIND, _VERSION, self.content)
        except (OSError, InputError) as error:
            self._can_write = False
            warn(
                f"This call's jobs can't be collected if it is stopped, since they can't be "
                f"written down: {error}. Set FDML_JOBS to another folder.",
                UserWarning,
            )

    def _release(self, is_needed: bool) -> None:
        if self._lock is None:
            return
        if not is_needed:  # before the lock goes, so that nobody takes it over
            self._path.unlink(missing_ok=True)
        self._lock.close()
        if not is_needed:
            with suppress(OSError):
                self._lock_path.unlink()


def _locked(path: Path) -> IO[bytes]:
    """The file, which the system unlocks when it is closed or when the process dies."""
    file = path.open("ab")
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        file.close()
        raise
    return file
