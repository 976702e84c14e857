"""Jobs on a paid service: each is submitted once, recorded at once, and collected by its id."""

import copy
import functools
import logging
import math
import time
import uuid
from abc import abstractmethod
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fdml_pl.backends.batch import Batch, Packing
from fdml_pl.backends.circuit import Circuit
from fdml_pl.backends.compile.program import GateProgram
from fdml_pl.backends.cost import Bill
from fdml_pl.backends.counts import Counts
from fdml_pl.backends.ledger import Ledger
from fdml_pl.backends.profiles.profile import Limits
from fdml_pl.backends.runners import records
from fdml_pl.backends.runners.base import GateRunner, draw_seed
from fdml_pl.backends.runners.records import IN_DOUBT, LOST, UNSENT, JobRecord
from fdml_pl.backends.runners.retry import with_retries
from fdml_pl.errors import BudgetExhausted, JobError, LostJobError, MissingJobError, Probed

_FIRST_POLL, _LONGEST_POLL = 0.5, 30.0
_QUIET_SECONDS = 60
_log = logging.getLogger("fdml_pl")


@dataclass
class _Order:
    """One job: its entry in the ledger, and the programs that still lack an outcome."""

    record: JobRecord
    indices: list[int]
    bill: Bill
    seed: int


class ServiceRunner(GateRunner):
    """A vendor supplies the calls to its SDK. None of them may retry a submission by itself."""

    packing: Packing = "evened"
    #: What the machine's own record allows in a job, where it has been read.
    job_limits = Limits()

    @abstractmethod
    def machine(self) -> Any:
        """The machine and the options of a device that the user made, which no profile holds."""

    @abstractmethod
    def translate(self, programs: Sequence[GateProgram]) -> list[Any]:
        """Each program of the batch as the SDK's own circuit."""

    @abstractmethod
    def submit(self, circuits: Sequence[Any], programs: Sequence[GateProgram], token: str) -> str:
        """Submit one job, marked with ``token``, and return its id."""

    @abstractmethod
    def recover(self, token: str) -> str | None:
        """The id of a job whose submission got no answer, or None if it is safe to repeat that."""

    @abstractmethod
    def collect(self, job: str, programs: Sequence[GateProgram], seed: int) -> list[Counts] | None:
        """The job's outcomes, or None while it waits or runs. A failure raises LostJobError."""

    @abstractmethod
    def is_transient(self, error: Exception) -> bool:
        """Whether the same request may succeed later."""

    def salvage(self, job: str, programs: Sequence[GateProgram]) -> Sequence[Counts | None]:
        """The outcomes of those programs that a failed job did finish."""
        return [None] * len(programs)

    def never_arrived(self, error: Exception) -> bool:
        """Whether a transient fault shows that no job was made."""
        return False

    def never_ran(self, job: str) -> bool:
        """Whether a failed job was turned away unrun and uncharged, and may be sent again now."""
        return False

    @property
    def longest_poll(self) -> float:
        """The most seconds between two looks at a job."""
        return _LONGEST_POLL

    @property
    def is_noisy(self) -> bool:
        return True

    def gives_exact_results(self) -> bool:
        return False

    def next_batch(
        self,
        circuits: Sequence[Circuit],
        lowered: Sequence[GateProgram],
        rng: np.random.Generator,
        ledger: Ledger,
    ) -> Batch:
        """A batch that a stopped run has paid for is taken as it was sent."""
        seed = draw_seed(copy.deepcopy(rng))
        if any(key.startswith(f"{seed}:") for key in ledger.jobs):
            for batch in self._packings(circuits):
                programs = batch.programs(lowered, self.lowering)
                key = records.key_of(batch, programs, self.profile.device, seed)
                if stored := records.stored_key(ledger, key):
                    if ledger.is_probing:
                        raise Probed(is_stored=True)
                    batch.time = float(stored.partition("@")[2] or 0)
                    batch.prepaid = ledger.prepaid.get(stored, Bill())
                    return batch
        if ledger.is_probing:
            raise Probed(is_stored=False)
        batch = super().next_batch(circuits, lowered, rng, ledger)
        self.make_room(batch.bill)
        return batch

    def _packings(self, circuits: Sequence[Circuit]) -> Iterator[Batch]:
        """The ways in which this release, or an earlier one, may have sent these circuits."""
        profile, gates = self.profile, self.gates(circuits)
        yield self.batch(circuits)
        yield self.batch(circuits, calibrates=False)
        yield records.first_packing(circuits, profile, self.job_limits, gates)
        limits = replace(profile.limits, batch_gates=profile.stated_limits.get("batch_gates"))
        yield Batch(circuits, replace(profile, limits=limits), self.packing, gates)

    def execute(
        self, batch: Batch, programs: Sequence[GateProgram], seed: int, ledger: Ledger
    ) -> list[Counts]:
        jobs, key = batch.jobs(), records.key_of(batch, programs, self.profile.device, seed)
        key = records.stored_key(ledger, key) or key + (f"@{batch.time}" * batch.calibrates)
        records.warn_of_orphans(ledger, key)
        entries = ledger.jobs.setdefault(key, [UNSENT] * len(jobs))
        orders = [
            _Order(JobRecord(ledger, entries, number), group, bill, seed + number)
            for number, (group, bill) in enumerate(jobs)
        ]
        pieces = [batch.piece(programs, index) for index in range(len(programs))]
        try:
            outcomes = pooled(self._outcomes(orders, pieces, ledger))
        except BaseException:
            for order in orders:
                if order.record.state == UNSENT and not order.record.failed:
                    ledger.refund(order.bill)
            raise
        finally:
            live = [one.bill for one in orders if one.record.state not in (UNSENT, LOST)]
            ledger.prepaid[key] = Bill.total(live)
        self.track(programs)
        return outcomes

    def track(self, programs: Sequence[GateProgram]) -> None:
        """Tell ``qp.Tracker`` of a batch that went past the plugin's ``execute``."""
        tracker = self.device().tracker
        if tracker.active:
            shots = sum(program.shots or 0 for program in programs)
            tracker.update(batches=1, executions=len(programs), shots=shots)
            tracker.record()

    def _outcomes(
        self, orders: Sequence[_Order], pieces: Sequence[GateProgram], ledger: Ledger
    ) -> Iterator[tuple[int, Counts]]:
        """Keep as many jobs in flight as are allowed, and give each piece's index and outcome."""
        translated = functools.cache(lambda: self.translate(pieces))

        def send(order: _Order) -> None:
            circuits = [translated()[index] for index in order.indices]
            self._submit_once(circuits, [pieces[i] for i in order.indices], order.record)

        def wait(order: _Order) -> Iterator[tuple[int, Counts]]:
            while True:
                try:
                    outcomes = self._collected(order.record.state, order, pieces)
                    return zip(order.indices, outcomes, strict=True)
                except LostJobError:
                    if not self.never_ran(order.record.state):
                        order.record.store(LOST)
                        raise
                order.record.store(UNSENT)
                if not ledger.affords(0):
                    raise BudgetExhausted("The session has used up max_price. Raise it to go on.")
                send(order)

        waiting, most = deque[_Order](), self.profile.limits.in_flight or math.inf
        for order in orders:
            if len(waiting) >= most:
                yield from wait(waiting.popleft())
            yield from self._salvaged(order, pieces, ledger)
            if not order.indices:
                continue
            if not order.record.has_id:
                send(order)
            waiting.append(order)
        for order in waiting:
            yield from wait(order)

    def _salvaged(
        self, order: _Order, pieces: Sequence[GateProgram], ledger: Ledger
    ) -> Iterator[tuple[int, Counts]]:
        """What failed attempts finished. A run counts a job's fixed fee for each."""
        rates = self.profile.rates
        outcomes: Sequence[Counts | None]
        for job in order.record.failed:
            fee, programs = Bill(), [pieces[i] for i in order.indices]
            try:  # one that was missing may only have been in another account
                outcomes = self._collected(job, order, pieces)
            except MissingJobError:
                fee, outcomes = order.bill, [None] * len(programs)
            except LostJobError:
                fee = Bill(0, 0, 0, 1, *(rates.quote(0) if rates else (0.0, 0.0)))
                outcomes = self._fetched(job, functools.partial(self.salvage, job, programs))
            if ledger.has_checkpoint and fee.jobs:
                ledger.charge(fee)
            found = list(zip(order.indices, outcomes, strict=True))
            order.indices = [index for index, outcome in found if outcome is None]
            yield from ((index, outcome) for index, outcome in found if outcome is not None)
            if not order.indices:
                return

    def _submit_once(
        self, circuits: Sequence[Any], programs: Sequence[GateProgram], record: JobRecord
    ) -> None:
        def attempt() -> str:
            in_doubt = record.state.startswith(IN_DOUBT)
            if not in_doubt:  # stored first, in case this process dies before the answer comes
                record.store(f"{IN_DOUBT}fdml-{uuid.uuid4().hex}")
            token = record.state.removeprefix(IN_DOUBT)
            if in_doubt and (found := self.recover(token)):
                return found
            try:
                return self.submit(circuits, programs, token)
            except Exception as error:
                if not in_doubt and (not self.is_transient(error) or self.never_arrived(error)):
                    record.store(UNSENT)
                raise

        name = self.profile.name
        try:
            record.store(with_retries(attempt, self.is_transient))
        except LostJobError:
            record.store(LOST)
            raise
        except Exception as error:
            cause = "stayed out of reach" if self.is_transient(error) else "refused a job"
            raise JobError(f"{name} {cause}: {error}") from error

    def _collected(self, job: str, order: _Order, pieces: Sequence[GateProgram]) -> Any:
        fetch = functools.partial(self.collect, job, [pieces[i] for i in order.indices], order.seed)
        return polled(lambda: self._fetched(job, fetch), self.longest_poll)

    def _fetched(self, job: str, fetch: Callable[[], Any]) -> Any:
        """The job is safe with the service, so a lost connection is waited out."""
        name, pause, waited = self.profile.name, _FIRST_POLL, 0.0
        while True:
            try:
                return fetch()
            except LostJobError:
                raise
            except Exception as error:
                if not self.is_transient(error):
                    raise JobError(f"Job {job} on {name} couldn't be collected: {error}") from error
                if waited < _QUIET_SECONDS <= waited + pause:
                    _log.warning(
                        "%s is out of reach. Still waiting for job %s: %s", name, job, error
                    )
            time.sleep(pause)
            pause, waited = min(2 * pause, _LONGEST_POLL), waited + pause


def polled(fetch: Callable[[], Any], longest: float = _LONGEST_POLL) -> Any:
    """The first answer that isn't None, asked for at growing intervals."""
    pause = _FIRST_POLL
    while (answer := fetch()) is None:
        time.sleep(min(pause, longest))
        pause = min(1.5 * pause, longest)
    return answer


def pooled(outcomes: Iterable[tuple[int, Counts]]) -> list[Counts]:
    """Each program's outcome, from those of its repeats."""
    parts = defaultdict(list)
    for index, outcome in outcomes:
        parts[index].append(outcome)
    return [Counts.pooled(parts[index]) for index in range(len(parts))]


def ended(job: str, how: str) -> LostJobError:
    """The error for a job that failed or was cancelled."""
    return LostJobError(
        f"Job {job} {how.rstrip('.')}. It was not submitted again, since that may be charged; "
        "repeating the call will do so."
    )


def missing(job: str) -> MissingJobError:
    """The error for a job that the service doesn't have."""
    return MissingJobError(
        *ended(job, "or its results were deleted, or are another account's").args
    )


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """An error, and those that an SDK wrapped in it."""
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
