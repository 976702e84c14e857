"""IonQ: a batch is one job of many circuits."""

import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pennylane as qp

from fdml_pl.backends.batch import Batch
from fdml_pl.backends.circuit import Circuit, Scores
from fdml_pl.backends.compile.program import GateProgram
from fdml_pl.backends.counts import Counts
from fdml_pl.backends.ledger import Ledger
from fdml_pl.backends.profiles.profile import Profile
from fdml_pl.backends.runners import ionq_results
from fdml_pl.backends.runners.service import ServiceRunner, causes, ended, missing, polled
from fdml_pl.errors import InputError, JobError, LostJobError, require, warn

_NOT_FOUND, _TOO_MANY_REQUESTS = 404, 429
_LEAST_DEBIASED_SHOTS = 500
_SETTINGS = ("target", "compilation", "error_mitigation", "noise_model", "noise_seed", "dry_run")
#: How far a job whose submission got no answer is looked for among the account's.
_PAGES, _PAGE = 10, 100


class IonQRunner(ServiceRunner):
    """The plugin writes each request, but it hides a job's id, so this submits and waits."""

    _batch_seed = 0

    def __init__(self, profile: Profile, device: Any = None) -> None:
        super().__init__(profile, device)
        given = profile.arguments if device is None else vars(device.target_device)
        if given.get("gateset", "qis") != "qis":
            raise InputError('device: these circuits need IonQ\'s compiler. Use gateset="qis".')
        self._sharpens = bool(given.get("sharpen"))
        if self._sharpens:
            warn("sharpen=True favours the commonest outcomes, so probabilities will be distorted.")
        self._is_dry_run = bool(given.get("dry_run"))
        mitigation = given.get("error_mitigation") or {}
        if not isinstance(mitigation, Mapping):
            raise InputError("device: error_mitigation must be a table, as in {debiasing = true}.")
        if mitigation.get("debiasing"):
            limits, rates = self.profile.limits, self.profile.rates
            least = max(limits.least_shots, _LEAST_DEBIASED_SHOTS)
            limits = replace(limits, least_shots=least, shots=max(limits.shots or 0, least))
            if rates is not None:
                floor = max(rates.least_per_job, rates.least_per_debiased_job)
                rates = replace(rates, least_per_job=floor)
            self.profile = replace(self.profile, limits=limits, rates=rates)

    @property
    def mitigates(self) -> bool:
        return self._sharpens  # debiasing alone only varies the circuit from shot to shot

    def open(self, width: int) -> Any:
        return qp.device(self.profile.device, wires=width, **self.profile.arguments)

    def machine(self) -> Any:
        settings = {} if self.owns_device else vars(self.device().target_device)
        return [settings.get(name) for name in _SETTINGS]

    def fault_chance(self, circuits: Sequence[Circuit]) -> float | None:
        given = self.profile.arguments if self.owns_device else vars(self.device().target_device)
        is_simulated = self.profile.device == "ionq.simulator" or given.get("target") == "simulator"
        return 0.0 if is_simulated and given.get("noise_model") in (None, "ideal") else None

    def seed(self) -> int | None:
        return self.device().target_device.noise_seed

    def run(self, circuits: Sequence[Circuit], rng: np.random.Generator, ledger: Ledger) -> Scores:
        if self._is_dry_run and all(circuit.shots for circuit in circuits):
            self._quote(circuits)
        return super().run(circuits, rng, ledger)

    def execute(
        self, batch: Batch, programs: Sequence[GateProgram], seed: int, ledger: Ledger
    ) -> list[Counts]:
        self._batch_seed = seed
        return super().execute(batch, programs, seed, ledger)

    def translate(self, programs: Sequence[GateProgram]) -> list[Any]:
        with qp.QueuingManager.stop_recording():
            idle = [qp.RZ(0.0, (self.labels or [0])[0])]  # an empty circuit would fail
        return [program.tape(self.labels).operations or idle for program in programs]

    def submit(self, circuits: Sequence[Any], programs: Sequence[GateProgram], token: str) -> str:
        plugin = self.device().target_device
        plugin.reset(circuits_array_length=len(circuits))
        for index, gates in enumerate(circuits):
            plugin.batch_apply(gates, circuit_index=index)
        plugin.input["qubits"] = max(program.width for program in programs)
        request = {"name": token, **plugin.job, "shots": programs[0].shots}
        if request["name"] != token:
            request["metadata"] = {**request.get("metadata", {}), "fdml": token}
        if plugin.target != "simulator":
            request["backend"] = request["backend"].replace("qpu.qpu.", "qpu.")
            # IonQ debiases by default from 500 shots, at several times the least price.
            mitigation = {"debiasing": False, **(plugin.error_mitigation or {})}
            request["settings"] = {**request.get("settings", {}), "error_mitigation": mitigation}
        if plugin.noise_seed is not None:  # the same one would give every job the same samples
            self._batch_seed += 1
            request["noise"] = {**request["noise"], "seed": 1 + self._batch_seed % (2**31 - 1)}
        return str(_answer(self._client().post("jobs", request))["id"])

    def recover(self, token: str) -> str:
        try:
            for job in self._listed():
                marks = job.get("name"), (job.get("metadata") or {}).get("fdml")
                if token in marks and not job.get("parent_job_id"):
                    return str(job["id"])
        except Exception as error:  # a key that may not list jobs must not block the call for ever
            if self.is_transient(error):
                raise
        name = self.device().job_name or token
        raise LostJobError(
            f"IonQ gave no answer to the job named {name}. It doesn't list it, but may have "
            "accepted it, so it was not submitted again. Cancel it in IonQ's console if it is "
            "there, and repeat the call."
        )

    def collect(self, job: str, programs: Sequence[GateProgram], seed: int) -> list[Counts] | None:
        state, plugin = self._completed(job), self.device().target_device
        if state is None:
            return None
        histograms = ionq_results.distributions(self._get, state, len(programs), plugin.sharpen)
        # The ideal simulator returns exact probabilities, whatever the shots.
        is_exact = plugin.target == "simulator" and plugin.noise_model in (None, "ideal")
        rng, outcomes = np.random.default_rng(seed), []
        for histogram, program in zip(histograms, programs, strict=True):
            bits = [[int(state) >> wire & 1 for wire in program.outputs] for state in histogram]
            shares = np.array(list(histogram.values())) / sum(histogram.values())
            if is_exact:
                shares = rng.multinomial(program.shots or 1, shares) / (program.shots or 1)
            outcomes.append(Counts(program.outputs, np.array(bits), shares))
        return outcomes

    def is_transient(self, error: Exception) -> bool:
        requests = require("requests", "ionq")
        if isinstance(error, requests.HTTPError):
            status = error.response.status_code
            return status in (*_api().RETRIABLE_STATUS_CODES, *_api().RETRIABLE_FOR_GET)
        return isinstance(error, requests.RequestException)

    def never_arrived(self, error: Exception) -> bool:
        response = getattr(error, "response", None)
        if response is not None:
            return bool(response.status_code == _TOO_MANY_REQUESTS)
        # This covers every connection that was never made, and no other fault.
        unconnected = require("urllib3.exceptions", "ionq").ConnectTimeoutError
        return any(isinstance(cause, unconnected) for cause in causes(error))

    def _listed(self) -> Iterator[Any]:
        """The first pages of the account's jobs."""
        options = {"limit": _PAGE}
        for _ in range(_PAGES):
            page = self._get("jobs", options)
            yield from page["jobs"]
            if not page.get("next"):
                return
            options["next"] = page["next"]

    def _completed(self, job: str) -> Any:
        """What IonQ says of a job, or None while it waits or runs."""
        response = self._client().get(f"jobs/{job}")
        if response.status_code == _NOT_FOUND:
            raise missing(job)
        state = {"id": job, **_answer(response)}
        status, failure = state["status"].lower(), state.get("failure") or "no reason was given"
        if status == "failed":
            reason = failure.get("message", failure) if isinstance(failure, dict) else failure
            raise ended(job, f"failed: {reason}")
        if status == "canceled":
            raise ended(job, "was cancelled")
        return state if status == "completed" else None

    def _quote(self, circuits: Sequence[Circuit]) -> NoReturn:
        """Have IonQ check and price the batch, which is free, and stop there."""
        lowered, _ = self._checked(circuits)
        batch = self.batch(circuits)
        programs = batch.programs(lowered, self.lowering)
        self.device(max(program.width for program in programs))
        translated, quotes = self.translate(programs), []
        try:
            for group, _ in batch.jobs():
                pieces = [batch.piece(programs, index) for index in group]
                job = self.submit(
                    [translated[i] for i in group], pieces, f"fdml-{uuid.uuid4().hex}"
                )
                polled(partial(self._completed, job))
                quotes.append(f"job {job}{self._quoted_price(job)}")
        except require("requests", "ionq").RequestException as error:
            raise JobError(f"{self.profile.name} didn't take a dry run: {error}") from error
        raise InputError(
            f"device: dry_run is set, so nothing was run or charged. IonQ accepted "
            f"{', '.join(quotes)}. Remove dry_run to get results."
        )

    def _quoted_price(self, job: str) -> str:
        response = self._client().get(f"jobs/{job}/cost")
        cost = response.json().get("estimated_cost") if response.ok else None
        return f" at an estimated {cost['value']:,.2f} {cost['unit']}" if cost else ""

    def _get(self, path: str, options: Any = None) -> Any:
        return _answer(self._client().get(path, params=options))

    def _client(self) -> Any:
        plugin = self.device().target_device
        # The client's own retries would post a job again after a timeout.
        return _api().APIClient(api_key=plugin.api_key, timeout=plugin.timeout, max_retries=0)


def _api() -> Any:
    return require("pennylane_ionq.api_client", "ionq")


def _answer(response: Any) -> Any:
    if not response.ok:
        message = f"status {response.status_code}: {response.text}"
        raise require("requests", "ionq").HTTPError(message, response=response)
    return response.json()
