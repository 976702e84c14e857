"""Amazon Braket: program sets where a machine takes them, and otherwise a task for each circuit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pennylane as qp

from fdml_pl.backends.batch import Batch
from fdml_pl.backends.circuit import Circuit, Scores
from fdml_pl.backends.compile.program import GateProgram
from fdml_pl.backends.counts import Counts
from fdml_pl.backends.ledger import Ledger
from fdml_pl.backends.profiles.catalogue import blank_arguments
from fdml_pl.backends.profiles.profile import Limits, Profile, strictest
from fdml_pl.backends.runners.retry import with_retries
from fdml_pl.backends.runners.service import ServiceRunner, causes, ended, missing
from fdml_pl.errors import InputError, PastLimitsError, require, warn
from fdml_pl.internals.plugins import braket_arguments, braket_connection

_PROGRAMS, _PROGRAM_SETS = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
_PASSING = {"ThrottlingException", "InternalServiceException", "SlowDown", "RequestTimeout"}
_MISSING = {"ResourceNotFoundException", "NoSuchKey", "NoSuchBucket"}
_LEAST_DEBIASED_SHOTS = 2500
#: What one task may hold, and the gates that stay within that at up to 38 bytes each.
_MOST_BYTES, _MOST_GATES = 5_000_000, 125_000
#: The arguments that the plugin keeps for itself. The others are for each task.
_OF_THE_PLUGIN = {
    *("device_arn", "s3_destination_folder", "verbatim", "parallel", "max_parallel"),
    *("max_connections", "max_retries", "parametrize_differentiable"),
    *("poll_timeout_seconds", "poll_interval_seconds"),
}


class _Connection(NamedTuple):
    """An ``AwsDevice``, the folder for its results, and the options of its tasks."""

    machine: Any
    folder: Sequence[str] | None
    options: Mapping[str, Any]


class BraketRunner(ServiceRunner):
    """The plugin translates gates, but it waits for tasks and resubmits them, so this submits."""

    def __init__(self, profile: Profile, device: Any = None) -> None:
        super().__init__(profile, device)
        self._connection: _Connection | None = None
        arguments = profile.arguments if device is None else braket_arguments(device)
        stated = dict(profile.stated_limits)
        if arguments.get("verbatim"):
            raise InputError(
                "device: verbatim=True needs the machine's native gates on its physical qubits, "
                "and these circuits need Braket's compiler. Leave verbatim out."
            )
        limits = self.profile.limits
        limits = replace(
            limits,
            in_flight=arguments.get("max_parallel") or limits.in_flight,
            batch_gates=strictest(limits.batch_gates, _MOST_GATES),
        )
        # Until its record is read, a machine takes program sets only if the profile sizes them.
        sets = {"batch": stated["batch"]} if {"batch", "batch_shots"} <= set(stated) else {}
        least = _LEAST_DEBIASED_SHOTS if _debiases(arguments) else 1
        self._restrict(replace(limits, **{"batch": 1, **sets}), least)
        if device is not None:
            self._connect(_Connection(*braket_connection(device)))

    def open(self, width: int) -> Any:
        arguments = self.profile.arguments
        device = with_retries(
            lambda: qp.device(self.profile.device, wires=width, **arguments), self.is_transient
        )
        if self._connection is None:
            aws = require("braket.aws", "braket")
            machine = with_retries(
                lambda: aws.AwsDevice(arguments["device_arn"]), self.is_transient
            )
            options = {key: value for key, value in arguments.items() if key not in _OF_THE_PLUGIN}
            self._connect(_Connection(machine, arguments.get("s3_destination_folder"), options))
        return device

    def machine(self) -> Any:
        return [] if self.owns_device else [self._connected.machine.arn, self._connected.options]

    def fault_chance(self, circuits: Sequence[Circuit]) -> float | None:
        given = self.profile.arguments.get("device_arn", "")
        arn = given if self._connection is None else self._connection.machine.arn
        return 0.0 if "/quantum-simulator/" in arn else None

    def run(self, circuits: Sequence[Circuit], rng: np.random.Generator, ledger: Ledger) -> Scores:
        if self._connection is None:  # its record decides the batch, but may not be worth reading
            bill = self.batch(circuits).bill
            if not ledger.affords(bill.shots, bill.price):
                cheapest = Batch(circuits, replace(self.profile, limits=Limits())).bill
                least = bill if blank_arguments(self.profile) else cheapest
                ledger.check(least.shots, least.price)
            self.check(circuits)
            self.device()
        return super().run(circuits, rng, ledger)

    def translate(self, programs: Sequence[GateProgram]) -> list[Any]:
        machine, circuits = self._connected.machine, []
        offered = set(map(str.lower, machine.properties.action[_PROGRAMS].supportedOperations))
        for program in programs:
            gates = program.tape(self.labels).operations
            circuit = self.device().apply(gates, apply_identities=False)
            for idle in sorted(set(range(program.width)).difference(circuit.qubits)):
                circuit.rz(idle, 0.0)  # not every machine takes the identity gate
            kind = require("braket.circuits", "braket").Gate
            names = {
                one.operator.name for one in circuit.instructions if isinstance(one.operator, kind)
            }
            if lacking := sorted(name for name in names if name.lower() not in offered):
                raise InputError(
                    f"device: {machine.name} has no gate {lacking[0]}. Take it out of the "
                    "profile's basis."
                )
            if len(gates) > _MOST_GATES:  # it has a task to itself
                _check_size(circuit)
            circuits.append(circuit)
        return circuits

    def submit(self, circuits: Sequence[Any], programs: Sequence[GateProgram], token: str) -> str:
        (machine, folder, options), shots = self._connected, programs[0].shots or 0
        sets = require("braket.program_sets", "braket")
        task = require("braket.aws", "braket").AwsQuantumTask.create(
            _Idempotent(machine.aws_session, token),
            machine.arn,
            circuits[0] if len(circuits) == 1 else sets.ProgramSet(list(circuits), shots),
            tuple(folder or (machine.aws_session.default_bucket(), "tasks")),
            shots * len(circuits),
            **options,
        )
        return str(task.id)

    def recover(self, token: str) -> None:
        """Braket answers a token that it has seen with the task that it made then."""

    def collect(self, job: str, programs: Sequence[GateProgram], seed: int) -> list[Counts] | None:
        try:
            return self._finished(job, programs)
        except require("botocore.exceptions", "braket").ClientError as error:
            if error.response["Error"]["Code"] in _MISSING:
                raise missing(job) from error
            raise

    def _finished(self, job: str, programs: Sequence[GateProgram]) -> list[Counts] | None:
        task = self._task(job)
        metadata = task.metadata()
        if metadata["status"] == "FAILED":
            raise ended(job, f"failed: {metadata.get('failureReason', 'no reason was given')}")
        if metadata["status"] == "CANCELLED":
            raise ended(job, "was cancelled")
        if metadata["status"] != "COMPLETED":
            return None
        outcomes = [outcome for outcome in _outcomes(task, programs) if outcome is not None]
        if len(outcomes) < len(programs):
            raise ended(job, "failed in some of its circuits")
        return outcomes

    def salvage(self, job: str, programs: Sequence[GateProgram]) -> Sequence[Counts | None]:
        task = self._task(job)
        if len(programs) > 1 and task.metadata()["status"] != "CANCELLED":
            try:
                return _outcomes(task, programs)
            except require("botocore.exceptions", "braket").ClientError as error:
                if error.response["Error"]["Code"] not in _MISSING:  # as when none of it ran
                    raise
        return super().salvage(job, programs)

    def is_transient(self, error: Exception) -> bool:
        boto = require("botocore.exceptions", "braket")
        for cause in causes(error):
            if isinstance(cause, boto.ClientError):
                status = cause.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
                return cause.response["Error"]["Code"] in _PASSING or status >= 500
        unreachable = (boto.ConnectionError, boto.HTTPClientError, ConnectionError, TimeoutError)
        return any(isinstance(cause, unreachable) for cause in causes(error))

    @property
    def _connected(self) -> _Connection:
        assert self._connection is not None
        return self._connection

    def _task(self, job: str) -> Any:
        session = self._connected.machine.aws_session
        return require("braket.aws", "braket").AwsQuantumTask(job, session)

    def _connect(self, connection: _Connection) -> None:
        """Take the machine's own limits, unless the profile's are stricter, and check its price."""
        self._connection, profile = connection, self.profile
        record, stated = connection.machine.properties, profile.stated_limits
        sets, (least, most) = record.action.get(_PROGRAM_SETS), record.service.shotsRange
        self.job_limits = Limits(
            batch=sets.maximumExecutables if sets else 1,
            batch_shots=sets.maximumTotalShots if sets else None,
        )
        own = {
            "shots": most,
            "batch": self.job_limits.batch,
            "batch_shots": self.job_limits.batch_shots,
        }
        if self.owns_device:
            own["qubits"] = record.paradigm.qubitCount
        chosen: Any = {key: strictest(own[key], stated.get(key)) for key in own}
        if _debiases(connection.options):
            offered = getattr(getattr(record, "provider", None), "errorMitigation", None) or {}
            needs = [one.minimumShots for one in offered.values()] or [_LEAST_DEBIASED_SHOTS]
            least = max(least, *needs)
        limits = replace(profile.limits, **chosen, least_shots=stated.get("least_shots", 1))
        self._restrict(limits, least, most)
        cost, rates = record.service.deviceCost, profile.rates
        if rates is None or cost is None or cost.unit != "shot":
            return
        if self.owns_device and cost.price > rates.per_shot:
            warn(
                f"{connection.machine.name} charges ${cost.price:g} a shot, which is used in "
                f"place of the profile's ${rates.per_shot:g}. Update rates.per_shot.",
                UserWarning,
            )
        if not self.owns_device or cost.price > rates.per_shot:
            self.profile = replace(self.profile, rates=replace(rates, per_shot=cost.price))

    def _restrict(self, limits: Limits, least: int, most: int | None = None) -> None:
        """Adopt limits, with the least shots that the machine accepts."""
        least = max(limits.least_shots, least)
        if limits.shots is not None and limits.shots < least:
            limits = replace(limits, shots=most or 2 * least)
        self.profile = replace(self.profile, limits=replace(limits, least_shots=least))

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return {**state, "_connection": None} if self.owns_device else state


def _check_size(circuit: Any) -> None:
    size = len(circuit.to_ir("OPENQASM").json())
    if size > _MOST_BYTES:
        raise PastLimitsError(
            f"device: the circuit takes {size / 1e6:.1f} MB, but Braket allows a task 5 MB. Use a "
            "looser accuracy, a higher temperature, or fewer steps if DME or Trotter runs."
        )


def _debiases(options: Mapping[str, Any]) -> bool:
    parameters = options.get("device_parameters") or {}
    return bool(dict(parameters).get("errorMitigation"))


def _outcomes(task: Any, programs: Sequence[GateProgram]) -> list[Counts | None]:
    """Each program's outcome, or None for one that failed within a program set."""
    result, outcomes = task.result(), list[Counts | None]()
    entries = [result] if len(programs) == 1 else [one[0] if len(one) else None for one in result]
    for entry, program in zip(entries, programs, strict=True):
        if entry is None or not hasattr(entry, "measurements"):
            outcomes.append(None)
            continue
        columns = [list(entry.measured_qubits).index(wire) for wire in program.outputs]
        outcomes.append(Counts.from_shots(program.outputs, entry.measurements[:, columns]))
    return outcomes


class _Idempotent:
    """A session whose tasks carry a client token, so that a repeated request makes no second."""

    def __init__(self, session: Any, token: str) -> None:
        self._session, self._token = session, token

    def create_quantum_task(self, **request: Any) -> str:
        return str(self._session.create_quantum_task(**request, clientToken=self._token))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._session, name)
