"""The loop, with its checkpoint and its budget, for anything that circuits train."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, Generic

import numpy as np

from fdml_pl.backends.circuit import Circuit
from fdml_pl.errors import BudgetExhausted, InputError, OutOfReachError, PastLimitsError
from fdml_pl.estimation.dispatcher import Dispatcher
from fdml_pl.learning.checkpoint import FOR_CIRCUIT_STATES, Checkpoint, dispatcher_settings
from fdml_pl.learning.loop.subject import Record, Stepper
from fdml_pl.operators.checks import whole_number
from fdml_pl.progress import progress

_TOTALS = ("shots", "circuits", "copies")
_CHARGES = ("job_count", "seconds", "price")


class Loop(Generic[Record]):
    """A run, from its start or from its checkpoint."""

    def __init__(
        self, stepper: Stepper[Record], dispatcher: Dispatcher, checkpoint: Any = None
    ) -> None:
        self._stepper, self._dispatcher = stepper, dispatcher
        self.point = stepper.start
        self.history: list[Record] = []
        #: The shots, circuits and copies of the run so far.
        self.totals = dict.fromkeys(_TOTALS, 0)
        #: Its jobs, and their estimated seconds and dollars, by the ledger's names.
        self.charges: dict[str, Any] = dict.fromkeys(_CHARGES, 0)
        #: The message of the limit that stopped the run, if one did.
        self.obstacle = ""
        self._has_stopped = False
        #: A session's waiting, as far as it is in the charges. It also grows between the steps.
        self._waiting = dispatcher.backend.ledger.waiting
        self._checkpoint: Checkpoint | None = None
        if checkpoint is not None:
            self._open(Checkpoint(checkpoint, stepper.record_type, stepper.identity()))

    @property
    def result(self) -> Any:
        """What :meth:`finish` stored in the checkpoint since the last step, or None."""
        return self._checkpoint and self._checkpoint.state["result"]

    def finish(self, result: Any) -> None:
        """Store the run's result, as plain data, so that it is not paid for again."""
        if self._checkpoint is not None:
            self._checkpoint.save(result=result, totals=self.totals, charges=self.charges, jobs={})
            self._checkpoint.compact()

    def run(
        self,
        steps: int,
        callback: Callable[[Record], Any] | None = None,
        reserve: int = 0,
        reserved_price: float = 0.0,
    ) -> str:
        """Step until there are ``steps`` in the history.

        ``reserve`` shots of the budget, and ``reserved_price`` dollars of ``max_price``, are kept.
        Returns why it stopped: "steps", "tolerance", "callback", "budget" or "limits".
        """
        if whole_number(steps, "steps", least=0) < len(self.history):
            raise InputError(
                f"steps is {steps}, but the checkpoint already holds {len(self.history)}. Ask for "
                "at least that many, or give another path."
            )
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function of one step's record, not {callback!r}.")
        backend = self._dispatcher.backend
        backend.ledger.reserve, backend.ledger.reserved_price = reserve, reserved_price
        try:
            with backend.session():
                stopped_by = self._take_steps(steps, callback)
        finally:
            backend.ledger.reserve, backend.ledger.reserved_price = 0, 0.0
        self._has_stopped = True
        if self._checkpoint is not None:
            self._checkpoint.compact()
        return stopped_by

    def spend(self, work: Callable[[], Any]) -> tuple[Any, dict[str, int]]:
        """Do work that sends circuits, with its job ids stored. Returns its result and its cost."""
        ledger = self._dispatcher.backend.ledger
        before = {name: getattr(ledger, name) for name in (*_TOTALS, *_CHARGES)}
        for name in ("seconds", "price"):
            before[name] -= getattr(ledger.waiting, name) - getattr(self._waiting, name)
        if (checkpoint := self._checkpoint) is not None:
            ledger.jobs = copy.deepcopy(checkpoint.state["jobs"])
            ledger.save_jobs = lambda: checkpoint.save(jobs=ledger.jobs)
        try:
            result = work()
        finally:
            if checkpoint is not None:
                ledger.jobs, ledger.save_jobs = {}, None
        if self._has_stopped:  # that was the last estimate, and judging it may take long
            self._dispatcher.backend.close_session()
        self._waiting = ledger.waiting
        cost = {name: getattr(ledger, name) - old for name, old in before.items()}
        self.totals = {name: self.totals[name] + cost[name] for name in _TOTALS}
        self.charges = {name: self.charges[name] + cost.pop(name) for name in _CHARGES}
        return result, cost

    def spent(self) -> dict[str, Any]:
        """The run's totals, by the names that a ``Run`` has for them."""
        priced = ("seconds", "price") if self._dispatcher.backend.has_rates else ()
        charges = {name: self.charges[name] for name in priced}
        return {**self.totals, "jobs": self.charges["job_count"], **charges}

    def affordable(
        self, shots: int | None, circuits: Callable[[int], Sequence[Circuit]]
    ) -> int | None:
        """As many of these shots as the caps leave for a batch."""
        backend = self._dispatcher.backend
        while backend.ledger.is_capped and shots and shots > 1:
            if backend.affords(batch := circuits(shots)):
                break
            share = backend.ledger.remaining / backend.shots(batch)
            shots = max(int(shots * (share if share < 1 else 0.9)), 1)  # else the price is too high
        return shots

    def _take_steps(self, steps: int, callback: Callable[[Record], Any] | None) -> str:
        try:
            with progress("Learning", int(steps) - len(self.history)) as advance:
                while not self._stepper.is_done(self.point, self.history):
                    if len(self.history) == steps:
                        return "steps"
                    self._step()
                    advance()
                    if callback is not None and _is_true(callback(self.history[-1])):
                        return "callback"
            return "tolerance"
        except BudgetExhausted as error:
            if not self.history:
                raise BudgetExhausted(f"The budget doesn't cover one step. {error}") from None
            self.obstacle = str(error)
            return "budget"
        except (PastLimitsError, OutOfReachError) as error:
            if not self.history:
                raise
            self.obstacle = str(error)
            return "limits"

    def _step(self) -> None:
        stepper, history = self._stepper, self.history
        stepper.prepare(self.point, history)
        stepped, cost = self.spend(lambda: stepper.advance(self.point, history))
        history.append(stepper.record(self.point, step=len(history), **cost))
        self.point = stepped
        self._save(history[-1:])

    def _open(self, checkpoint: Checkpoint) -> None:
        stepper, dispatcher = self._stepper, checkpoint.dispatcher_for(self._dispatcher)
        self._dispatcher = dispatcher
        stepper.run_on(dispatcher)
        settings = dispatcher_settings(dispatcher) | stepper.settings()
        if stepper.has_circuit_states() and dispatcher.for_circuit_states is not None:
            settings[FOR_CIRCUIT_STATES] = str(dispatcher.for_circuit_states)
        checkpoint.require(settings)
        self._checkpoint = checkpoint
        if checkpoint.state:
            self.history = list(checkpoint.history)
            self._restore(copy.deepcopy(checkpoint.state))
        else:
            self._save([])  # a path that can't be written fails before a shot is spent

    def _save(self, records: list[Record]) -> None:
        if self._checkpoint is not None:
            self._checkpoint.save(
                records,
                point=self.point,
                totals=self.totals,
                charges=self.charges,
                calibrations=self._dispatcher.backend.ledger.calibrations,
                generator=self._dispatcher.rng.bit_generator.state,
                stepper=self._stepper.state(),
                jobs={},
                result=None,
            )

    def _restore(self, state: dict[str, Any]) -> None:
        self.point, self.totals, self.charges = state["point"], state["totals"], state["charges"]
        self._dispatcher.rng.bit_generator.state = state["generator"]
        self._stepper.restore(state["stepper"])
        # The caps are for the whole run, and an estimator that is used again has counted it.
        ledger = self._dispatcher.backend.ledger
        ledger.shots += max(self.totals["shots"] - ledger.spent, 0)
        ledger.price += max(self.charges["price"] - ledger.spent_price, 0.0)
        ledger.calibrations = state["calibrations"]


def _is_true(answer: Any) -> bool:
    """A callback that logs may return anything, such as the 1 of a write, and mean nothing."""
    return answer is True or answer is np.True_
