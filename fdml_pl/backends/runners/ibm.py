"""IBM's machines and their noise models: a whole batch is one job of the Sampler."""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from fdml_pl.backends.batch import Batch
from fdml_pl.backends.compile.program import GateProgram
from fdml_pl.backends.counts import Counts
from fdml_pl.backends.ledger import Ledger
from fdml_pl.backends.profiles.families import Speed, names_fake_backend
from fdml_pl.backends.profiles.profile import Profile, strictest
from fdml_pl.backends.runners import ibm_client, qiskit_circuits
from fdml_pl.backends.runners.qiskit_device import QiskitDevice, qiskit_device, split_options
from fdml_pl.backends.runners.retry import with_retries
from fdml_pl.backends.runners.service import ServiceRunner, causes, ended, pooled
from fdml_pl.errors import InputError, require
from fdml_pl.text import suggestion

_TOO_MANY_REQUESTS, _NO_ANSWER = 429, -1
#: The arguments that say which machine is meant, and not how circuits run on it.
_OF_THE_MACHINE = ("instance", "use_fractional_gates", "calibration_id")
_NOISE_MODEL = Speed(1e-3, 5e-8, has_noise=True)


class IBMRunner(ServiceRunner):
    """The plugin sends a blocking job for each circuit, so this goes to Qiskit Runtime itself."""

    #: The Session or Batch that the profile's mode has opened, and the ledger that pays for it.
    _session: Any = None
    _ledger: Ledger | None = None
    #: What the ledger has been charged for the session so far, and for the batch in hand.
    _session_seconds = _unsent_price = 0.0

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
            ibm_client.warn_if_old()
            choice = {key: arguments[key] for key in _OF_THE_MACHINE if key in arguments}
            within = {"instance": choice["instance"]} if "instance" in choice else {}
            connect = ibm_client.runtime().QiskitRuntimeService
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
        if self._ledger is not None:
            yield
            return
        self._ledger = ledger
        try:
            yield
        finally:
            session, self._session, self._ledger = self._session, None, None
            if session is not None:
                with suppress(Exception):  # IBM ends an idle one itself, and results must be kept
                    session.close()

    def read_qubits(self, programs: Sequence[GateProgram]) -> set[Hashable]:
        return set(self._router.read_qubits(programs))

    def translate(self, programs: Sequence[GateProgram]) -> list[Any]:
        self._sampler(self.device().backend)
        return self._router.circuits(programs)

    def submit(self, circuits: Sequence[Any], programs: Sequence[GateProgram], token: str) -> str:
        sampler = self._sampler(self._mode())
        environment = sampler.options.environment
        environment.job_tags = [*(environment.job_tags or []), token]
        return str(sampler.run(_pubs(circuits, programs)).job_id())

    def recover(self, token: str) -> str | None:
        found = self.device().backend.service.jobs(job_tags=[token], limit=1)
        return str(found[0].job_id()) if found else None

    def collect(self, job: str, programs: Sequence[GateProgram], seed: int) -> list[Counts] | None:
        handle = self.device().backend.service.job(job)
        status = handle.status()
        if status == "ERROR":
            reason = str(handle.error_message()).removeprefix(f"Job {job} has failed:")
            raise ended(job, f"failed: {reason.strip()}")
        if status == "CANCELLED":
            raise ended(job, "was cancelled")
        return _outcomes(handle) if status == "DONE" else None

    def is_transient(self, error: Exception) -> bool:
        status = _status_code(error)
        if status is None:
            return any(isinstance(cause, ConnectionError | TimeoutError) for cause in causes(error))
        return status in (_TOO_MANY_REQUESTS, _NO_ANSWER) or status >= 500

    def never_arrived(self, error: Exception) -> bool:
        return _status_code(error) == _TOO_MANY_REQUESTS

    def execute(
        self, batch: Batch, programs: Sequence[GateProgram], seed: int, ledger: Ledger
    ) -> list[Counts]:
        if not isinstance(self.device().backend, ibm_client.runtime().IBMBackend):
            return self._execute_here(batch, programs, seed, ledger)
        self._unsent_price = batch.bill.price
        with self.session(ledger):
            outcomes = super().execute(batch, programs, seed, ledger)
            self._charge_waiting(batch, ledger)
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
            outcomes += zip(group, _outcomes(job), strict=True)
        self.track(programs)
        return pooled(outcomes)

    def _mode(self) -> Any:
        """Where a job is sent: the machine, or a session or a batch on it."""
        device, profile, ledger = self.device(), self.profile, self._ledger
        if profile.mode == "job" or ledger is None:
            return device.session or device.backend
        if self._session is not None and self._session.details()["accepting_jobs"]:
            return self._session
        seconds = 60 * (profile.max_minutes or math.inf)
        if profile.mode == "session" and profile.rates and profile.rates.per_second:
            left = ledger.remaining_price + ledger.reserved_price + self._unsent_price
            seconds = min(seconds, left / profile.rates.per_second)
        kind = (
            ibm_client.runtime().Session
            if profile.mode == "session"
            else ibm_client.runtime().Batch
        )
        self._session = kind(device.backend, None if math.isinf(seconds) else max(int(seconds), 1))
        self._session_seconds = 0.0
        return self._session

    def _charge_waiting(self, batch: Batch, ledger: Ledger) -> None:
        """A session is billed for the time between its jobs too."""
        rates = self.profile.rates
        if self._session is None or self.profile.mode != "session" or rates is None:
            return
        self._session_seconds += batch.bill.seconds
        with suppress(Exception):  # the next batch will count it, and this one's results are kept
            waiting = max((self._session.usage() or 0) - self._session_seconds, 0)
            self._session_seconds += waiting
            ledger.seconds += waiting
            ledger.price += waiting * rates.per_second

    @cached_property
    def _options(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Those for the Sampler, and those for ``qiskit.transpile``."""
        device = self.device()
        if isinstance(device, QiskitDevice) and not self.owns_device:
            return device.run_args, device.transpile_args
        if not self.owns_device:  # the plugin keeps the user's options nowhere public
            return device._kwargs, device._transpile_args
        taken = ("backend", "account", *_OF_THE_MACHINE)
        given = {key: value for key, value in self.profile.arguments.items() if key not in taken}
        return split_options({**given, **given.pop("options", {})})

    @cached_property
    def _router(self) -> qiskit_circuits.Router:
        device = self.device()
        return qiskit_circuits.Router(device.compile_backend or device.backend, self._options[1])

    def _sampler(self, mode: Any) -> Any:
        given = {
            k: v for k, v in self._options[0].items() if k not in ("seed_simulator", "options")
        }
        try:
            return ibm_client.sampler(mode, given)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"device: IBM's Sampler refused the arguments of {self.profile.name}: {error}"
            ) from error

    def __getstate__(self) -> dict[str, Any]:
        live = ("_router", "_session", "_ledger")
        return {key: value for key, value in super().__getstate__().items() if key not in live}


def _local() -> Any:
    return require("fdml_pl.backends.runners.qiskit_local", "ibm")


def _pubs(circuits: Sequence[Any], programs: Sequence[GateProgram]) -> list[Any]:
    return [(one, None, program.shots) for one, program in zip(circuits, programs, strict=True)]


def _outcomes(job: Any) -> list[Counts]:
    return list(map(qiskit_circuits.outcome, job.result()))


def _status_code(error: Exception) -> int | None:
    codes = (getattr(cause, "status_code", None) for cause in causes(error))
    return next((code for code in codes if code is not None), None)
