"""IBM's sessions and batches, and the count of a session's time against ``max_price``.

A session is billed from the start of its first job until it closes. IBM ends it at the time limit
that it was given, lets a running job finish, and fails those that wait. That limit is set by the
money that is left, so the cap holds even if this process dies.
"""

import math
import time
from contextlib import suppress
from typing import Any

from fdml_pl.backends.cost import Bill
from fdml_pl.backends.ledger import Ledger
from fdml_pl.backends.profiles.profile import Profile
from fdml_pl.backends.runners.qiskit.client import runtime

#: A job's tag, with the seconds of its session that had been counted before its batch.
_COUNTED = "fdml-counted-"
#: The seconds between two jobs that are allowed for, until longer waits have been seen.
_LEAST_WAIT = 5.0
#: IBM stops the clock of a session that has had no job for this long.
_IDLE_LIMIT = 60.0


class _Meter:
    """The seconds that one session has used, by IBM's figure or else by our clock."""

    def __init__(self, session: Any, limit: float, is_ours: bool = True) -> None:
        self.session, self.limit, self.is_ours = session, limit, is_ours
        self.is_open = True
        #: The estimated seconds of each job, which the ledger was charged before it was sent.
        self.jobs: dict[str, float] = {}
        #: The other seconds that the ledger has been charged.
        self.waiting = 0.0
        #: The last time at which nothing had run, and then a time with the seconds used by then.
        self._queued_at = time.time()
        self._mark: tuple[float, float] | None = None

    @property
    def counted(self) -> float:
        return sum(self.jobs.values()) + self.waiting

    def notice(self, status: str) -> None:
        """The wait in the queue before the first job is free."""
        if self._mark is None and status in ("INITIALIZING", "QUEUED"):
            self._queued_at = time.time()
        elif self._mark is None:
            self._mark = self._queued_at, 0.0

    def used(self) -> float:
        with suppress(Exception):  # the clock stands in, and results must be kept
            details = self.session.details()
            self.is_open = self.is_open and details["accepting_jobs"]
            figure = details["usage_time"] if self.is_ours else None
            if figure and not (self.is_open and self._mark and self._mark[1] == figure):
                self._mark = time.time(), figure
                return float(figure)
        if self._mark is None:
            return 0.0
        most = self.limit + max(self.jobs.values(), default=0.0)
        return min(self._mark[1] + time.time() - self._mark[0], most)


class Sessions:
    """Where the jobs of one stretch of batches go. ``given`` is the session of a user's device."""

    def __init__(self, profile: Profile, ledger: Ledger, given: Any, settled: set[str]) -> None:
        self._profile, self._ledger, self._given = profile, ledger, given
        #: The ids of the sessions whose time the ledger has counted.
        self._settled = settled
        self._rate = profile.rates.per_second if profile.rates else 0.0
        self._batch: Any = None
        is_billed = given is not None and not isinstance(given, runtime().Batch)
        self._meter = _Meter(given, math.inf, is_ours=False) if is_billed else None
        self._wait, self._counted_before, self._waiting_before = _LEAST_WAIT, 0.0, 0.0
        self._expected: dict[str, float] = {}
        self._unfinished: set[str] = set()
        self._turned_away: set[str] = set()

    @property
    def is_billed(self) -> bool:
        """Whether every second now costs money."""
        return self._meter is not None

    def make_room(self, bill: Bill) -> None:
        """Count the time so far, and close a session that has too little left for this batch."""
        if (meter := self._meter) is None:
            return
        used, ledger = self._settle(meter), self._ledger
        if not meter.is_ours:  # IBM was given no limit, so only stopping early keeps the reserve
            if ledger.reserved_price:
                ledger.check(0, bill.price + 2 * self._wait * self._rate)
        elif used + self._wait > meter.limit or not ledger.affords(
            0, bill.price + self._wait * self._rate
        ):
            self.close()

    def mode(self, backend: Any) -> Any:
        """The session or the batch for a job that the ledger has been charged for, or the machine.

        A job by itself pays for no waiting, so it takes over when the money is short.
        """
        profile = self._profile
        seconds = 60 * (profile.max_minutes or math.inf)
        if profile.mode == "job":
            return self._given or backend
        if profile.mode == "batch":
            if self._batch is None or not self._batch.details()["accepting_jobs"]:
                self._batch = runtime().Batch(backend, _whole(seconds))
            return self._batch
        if self._meter is not None:
            self._settle(self._meter)
            if self._meter.is_open:
                return self._meter.session
            self.close()
        if self._rate:
            seconds = min(seconds, self._ledger.remaining_price / self._rate)
        if seconds < self._wait:
            return backend
        session = runtime().Session(backend, _whole(seconds))
        self._meter = _Meter(session, _whole(seconds) or math.inf)
        self._settled.add(session.session_id)
        self._counted_before = self._waiting_before = 0.0
        return session

    def tags(self) -> list[str]:
        """What a resumed run needs to know of the next job's session."""
        is_ours = self._meter is not None and self._meter.is_ours
        return [f"{_COUNTED}{self._counted_before:.1f}"] if is_ours else []

    def expect(self, token: str, seconds: float) -> None:
        """Note a job that is about to go where :meth:`mode` said. Its id may come much later."""
        self._expected = {token: seconds}

    def accepted(self, token: str, job: str) -> str:
        """Note its id, and return that."""
        if self._meter is not None and token in self._expected:
            self._meter.jobs[job] = self._expected[token]
            self._unfinished.add(job)
        return job

    def notice(self, handle: Any, status: str, seconds: float) -> None:
        """Note what a poll showed."""
        job, meter = handle.job_id(), self._meter
        if meter is not None and job in meter.jobs:
            meter.notice(status)
            if status == "DONE":
                self._unfinished.discard(job)
        elif status in ("DONE", "ERROR", "CANCELLED"):
            with suppress(Exception):  # the results matter more
                self._settle_left(handle, seconds)

    def has_just_closed(self) -> bool:
        """Whether our session has stopped taking jobs since :meth:`mode` named it."""
        if (meter := self._meter) is None or not meter.is_ours:
            return False
        self._settle(meter)
        return not meter.is_open

    def turned_away(self, job: str) -> bool:
        """Whether a job failed because its session reached the limit that it was given."""
        meter = self._meter
        if meter and job in meter.jobs and meter.used() >= meter.limit - 1 and not meter.is_open:
            self._turned_away |= self._unfinished
            meter.jobs = {key: s for key, s in meter.jobs.items() if key not in self._unfinished}
            self._wait = max(self._wait, meter.limit + 1 - meter.counted)
            self.close()
        return job in self._turned_away

    def end_batch(self) -> None:
        """Count the time so far, which a checkpoint is about to store."""
        if (meter := self._meter) is not None:
            self._settle(meter)
            self._wait = max(self._wait, 1.5 * (meter.waiting - self._waiting_before))
            self._counted_before, self._waiting_before = meter.counted, meter.waiting

    def close(self) -> None:
        """Stop the billing. Jobs that were accepted still run."""
        batch, meter, self._batch = self._batch, self._meter, None
        if batch is not None:
            with suppress(Exception):  # IBM ends an idle one itself
                batch.close()
        if meter is None or not meter.is_ours:
            return
        self._meter, meter.is_open, self._unfinished, idle = None, False, set(), 0.0
        try:
            meter.session.close()
        except Exception:
            idle = _IDLE_LIMIT
        self._settle(meter, idle)

    def _settle(self, meter: _Meter, idle: float = 0.0) -> float:
        used = meter.used()
        used = max(used, min(used + idle, meter.limit))
        waiting = max(used - sum(meter.jobs.values()), 0.0)
        self._ledger.charge_waiting(waiting - meter.waiting, self._rate)
        meter.waiting = waiting
        return used

    def _settle_left(self, handle: Any, seconds: float) -> None:
        """Close the session that a stopped process left open, and count what it has used since."""
        tag = next((tag for tag in handle.tags or [] if tag.startswith(_COUNTED)), None)
        if tag is None or handle.session_id in self._settled:
            return
        session = runtime().Session.from_id(handle.session_id, handle.backend().service)
        self._settled.add(handle.session_id)
        with suppress(Exception):  # it may have closed itself
            session.close()
        details, counted = session.details(), float(tag.removeprefix(_COUNTED)) + seconds
        used = details["usage_time"] or min(counted + _IDLE_LIMIT, details["max_time"] or math.inf)
        self._ledger.charge_waiting(max(used - counted, 0.0), self._rate)


def _whole(seconds: float) -> int | None:
    return None if math.isinf(seconds) else int(seconds)
