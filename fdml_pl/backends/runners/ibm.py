"""IBM's machines and their noise models: a whole batch is one job of the Sampler."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fdml_pl.backends.batch import Batch
from fdml_pl.backends.circuit import Circuit, Scores
from fdml_pl.backends.compile.program import GateProgram
from fdml_pl.backends.cost import Bill
from fdml_pl.backends.counts import Counts
from fdml_pl.backends.ledger import Ledger
from fdml_pl.backends.profiles.families import Speed, names_fake_backend
from fdml_pl.backends.profiles.profile import Profile, strictest
from fdml_pl.backends.runners.qiskit import client
from fdml_pl.backends.runners.qiskit.circuits import Router, outcome
from fdml_pl.backends.runners.qiskit.device import QiskitDevice, qiskit_device, split_options
from fdml_pl.backends.runners.qiskit.layout import has_calibration_data
from fdml_pl.backends.runners.qiskit.session import Sessions
from fdml_pl.backends.runners.retry import with_retries
from fdml_pl.backends.runners.service import ServiceRunner, causes, ended, missing, pooled
from fdml_pl.errors import InputError, JobError, require
from fdml_pl.internals.plugins import qiskit_options
from fdml_pl.text import suggestion

_NOT_FOUND, _TOO_MANY_REQUESTS, _NO_ANSWER = 404, 429, -1
_SESSION_POLL = 0.1  # seconds, as in IBM's own client
#: The arguments that say which machine is meant, and not how circuits run on it.
_OF_THE_MACHINE = ("instance", "use_fractional_gates", "calibration_id")
_NOISE_MODEL = Speed(1e-3, 5e-8, has_noise=True)


class IBMRunner(ServiceRunner):
    """The plugin sends a blocking job for each circuit, so this goes to Qiskit Runtime itself."""

    #: Those of the stretch of batches that is under way.
    _sessions: Sessions | None = None
    _has_warned = False

    def __init__(self, profile: Profile, device: Any = None) -> None:
        super().__init__(profile, device)
        self._settled_sessions: set[str] = set()
        self._handles: dict[str, Any] = {}

    def adapted(self, profile: Profile, device: Any) -> Profile:
        profile = super().adapted(profile, device)
        if _local().is_simulated(device.backend):
            return replace(profile, paid=False, rates=None)
        return profile

    @property
    def speed(self) -> Speed | None:
        return _NOISE_MODEL if names_fake_backend(self.profile.arguments) else None

    def open(self, width: int) -> Any:
        arguments = self.profile.arguments
        name, account = arguments["backend"], arguments.get("account")
        if names_fake_backend(arguments):
            fakes = require("qiskit_ibm_runtime.fake_provider", "ibm")
            if not hasattr(fakes, name):
                raise ValueError(f"there is no {name}.{suggestion(name, dir(fakes))}")
            backend = getattr(fakes, name)()
        else:
            choice = {key: arguments[key] for key in _OF_THE_MACHINE if key in arguments}
            within = {"instance": choice["instance"]} if "instance" in choice else {}
            connect = client.runtime().QiskitRuntimeService
            backend = with_retries(
                lambda: connect(name=account, **within).backend(name, **choice), self.is_transient
            )
        limits = self.profile.limits
        limits = replace(limits, qubits=strictest(limits.qubits, backend.num_qubits))
        self.profile = replace(self.profile, limits=limits)
        return qiskit_device(self.profile.device, backend.num_qubits, backend=backend)

    def seed(self) -> int | None:
        options = self._options[0]
        return options.get("seed_simulator", options.get("simulator", {}).get("seed_simulator"))

    @contextmanager
    def session(self, ledger: Ledger) -> Iterator[None]:
        """A session is billed while it is open, so it is closed as soon as the work is done."""
        if self._sessions is not None or not self.profile.paid:
            yield
            return
        given = None if self.owns_device else self.device().session
        self._sessions = Sessions(self.profile, ledger, given, self._settled_sessions)
        try:
            yield
        finally:
            self.close_session()
            self._sessions, self._handles = None, {}

    def make_room(self, bill: Bill) -> None:
        if self._sessions is not None:
            self._sessions.make_room(bill)

    def close_session(self) -> None:
        if self._sessions is not None:
            self._sessions.close()

    def machine(self) -> Any:
        if not self.profile.paid:
            return None
        return [] if self.owns_device else [self.device().backend.name, self._options]

    @property
    def longest_poll(self) -> float:
        is_billed = self._sessions is not None and self._sessions.is_billed
        return _SESSION_POLL if is_billed else super().longest_poll

    def run(self, circuits: Sequence[Circuit], rng: np.random.Generator, ledger: Ledger) -> Scores:
        if not self._has_warned and self._is_at_ibm:
            client.warn_if_old()
            self._has_warned = True
        return super().run(circuits, rng, ledger)

    def read_qubits(self, programs: Sequence[GateProgram]) -> set[Hashable]:
        return set(self._router.read_qubits(programs))

    def fault_chance(self, circuits: Sequence[Circuit]) -> float | None:
        backend = self.device().backend
        self.check(circuits)  # the machine has now told its own limits
        if has_calibration_data(backend.target):
            return self._router.fault_chance(list(map(self.lowering.program, circuits)))
        noise = self._options[0].get("simulator", {}).get("noise_model")
        noise = noise or getattr(backend.options, "noise_model", None)
        return 0.0 if _local().is_simulated(backend) and not noise else None

    def translate(self, programs: Sequence[GateProgram]) -> list[Any]:
        self._sampler(self.device().backend)
        return self._router.circuits(programs)

    def submit(self, circuits: Sequence[Any], programs: Sequence[GateProgram], token: str) -> str:
        try:
            return self._submitted(circuits, programs, token)
        except Exception as error:
            if self.is_transient(error) or not self._stretch.has_just_closed():
                raise
        return self._submitted(circuits, programs, token)

    def _submitted(
        self, circuits: Sequence[Any], programs: Sequence[GateProgram], token: str
    ) -> str:
        sessions = self._stretch
        try:
            mode = sessions.mode(self.device().backend)
        except Exception as error:
            if self.profile.mode != "session" or self.is_transient(error):
                raise
            advice = 'The Open Plan has no sessions, so use mode = "batch" there.'
            raise JobError(f"{error} {advice}") from error
        sampler = self._sampler(mode)
        environment = sampler.options.environment
        environment.job_tags = [*(environment.job_tags or []), *sessions.tags(), token]
        sessions.expect(token, self._seconds(programs))
        return sessions.accepted(token, str(sampler.run(_pubs(circuits, programs)).job_id()))

    def recover(self, token: str) -> str | None:
        found = self.device().backend.service.jobs(job_tags=[token], limit=1)
        return self._stretch.accepted(token, str(found[0].job_id())) if found else None

    def collect(self, job: str, programs: Sequence[GateProgram], seed: int) -> list[Counts] | None:
        try:
            return self._finished(job, programs)
        except Exception as error:
            if _status_code(error) == _NOT_FOUND:
                raise missing(job) from error
            raise

    def _finished(self, job: str, programs: Sequence[GateProgram]) -> list[Counts] | None:
        handle = self._handles.pop(job, None) or self.device().backend.service.job(job)
        status = handle.status()
        self._stretch.notice(handle, status, self._seconds(programs))
        if status == "ERROR":
            reason = str(handle.error_message()).removeprefix(f"Job {job} has failed:")
            raise ended(job, f"failed: {reason.strip()}")
        if status == "CANCELLED":
            raise ended(job, "was cancelled")
        if status != "DONE":
            self._handles[job] = handle
            return None
        if (results := handle.result()) is None:
            raise missing(job)
        return list(map(outcome, results))

    def never_ran(self, job: str) -> bool:
        return self._stretch.turned_away(job)

    def is_transient(self, error: Exception) -> bool:
        status = _status_code(error)
        if status is None:  # as when the client can't renew its token
            requests = require("requests", "ibm")
            unreachable = ConnectionError, TimeoutError, requests.ConnectionError, requests.Timeout
            return any(isinstance(cause, unreachable) for cause in causes(error))
        return status in (_TOO_MANY_REQUESTS, _NO_ANSWER) or status >= 500

    def never_arrived(self, error: Exception) -> bool:
        return _status_code(error) == _TOO_MANY_REQUESTS

    def execute(
        self, batch: Batch, programs: Sequence[GateProgram], seed: int, ledger: Ledger
    ) -> list[Counts]:
        if not self._is_at_ibm:
            return self._execute_here(batch, programs, seed, ledger)
        with self.session(ledger):
            outcomes = super().execute(batch, programs, seed, ledger)
            self._stretch.end_batch()
        return outcomes

    def _execute_here(
        self, batch: Batch, programs: Sequence[GateProgram], seed: int, ledger: Ledger
    ) -> list[Counts]:
        """Any other backend's job lives in this process, with no id to come back to."""
        backend, outcomes = self.device().backend, list[tuple[int, Counts]]()
        try:
            circuits = self.translate(programs)
        except BaseException:
            ledger.refund(batch.bill)
            raise
        noise = self._options[0].get("simulator", {}).get("noise_model")
        options = {"run_options": {"noise_model": noise}} if noise else {}
        for number, (group, _) in enumerate(batch.jobs()):
            is_free = _local().is_simulated(backend)
            mode = _local().LocalBackend(backend, seed + number) if is_free else backend
            pubs = _pubs([circuits[i] for i in group], [batch.piece(programs, i) for i in group])
            sampler = require("qiskit.primitives", "ibm").BackendSamplerV2
            job = sampler(backend=mode, options=options).run(pubs)
            outcomes += zip(group, map(outcome, job.result()), strict=True)
        self.track(programs)
        return pooled(outcomes)

    @property
    def _is_at_ibm(self) -> bool:
        if self.owns_device:
            return not names_fake_backend(self.profile.arguments)
        return isinstance(self.device().backend, client.runtime().IBMBackend)

    @property
    def _stretch(self) -> Sessions:
        assert self._sessions is not None
        return self._sessions

    def _seconds(self, programs: Sequence[GateProgram]) -> float:
        rates = self.profile.rates
        return rates.quote(sum(program.shots or 0 for program in programs))[0] if rates else 0.0

    @cached_property
    def _options(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Those for the Sampler, and those for ``qiskit.transpile``."""
        device = self.device()
        if isinstance(device, QiskitDevice) and not self.owns_device:
            return device.run_args, device.transpile_args
        if not self.owns_device:
            return qiskit_options(device)
        taken = ("backend", "account", *_OF_THE_MACHINE)
        given = {key: value for key, value in self.profile.arguments.items() if key not in taken}
        return split_options({**given, **given.pop("options", {})})

    @cached_property
    def _router(self) -> Router:
        device = self.device()
        return Router(device.compile_backend or device.backend, self._options[1])

    def _sampler(self, mode: Any) -> Any:
        given = {
            k: v for k, v in self._options[0].items() if k not in ("seed_simulator", "options")
        }
        try:
            return client.sampler(mode, given)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"device: IBM's Sampler refused the arguments of {self.profile.name}: {error}"
            ) from error

    def __getstate__(self) -> dict[str, Any]:
        live = ("_router", "_sessions")
        return {key: value for key, value in super().__getstate__().items() if key not in live}


def _local() -> Any:
    return require("fdml_pl.backends.runners.qiskit.local", "ibm")


def _pubs(circuits: Sequence[Any], programs: Sequence[GateProgram]) -> list[Any]:
    return [(one, None, program.shots) for one, program in zip(circuits, programs, strict=True)]


def _status_code(error: Exception) -> int | None:
    codes = (getattr(cause, "status_code", None) for cause in causes(error))
    return next((code for code in codes if code is not None), None)
