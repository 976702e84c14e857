import json
from pathlib import Path
from types import SimpleNamespace

import requests

from fdml_pl.backends.runners.qiskit import session as ibm_session
from fdml_pl.backends.runners.qiskit.device import qiskit_device
from tests.backends.runners.stand_ins.service import Service


class IBM(Service):
    """``qiskit_ibm_runtime.api.clients.RuntimeClient``, for a machine like FakeManilaV2."""

    arguments = 'device = "qiskit.remote"\n[arguments]\nbackend = "ibmq_manila"\n'
    shipped, blank = "ibm", ('backend = ""', 'backend = "ibmq_manila"')
    machine, _instance = "manila", "instance"

    def __init__(self):
        super().__init__()
        #: Each session's record, and the options of each job and of the last choice of a machine.
        self.sessions, self.options, self.choice = {}, [], {}
        #: The seconds that a session is kept waiting before each job, and those that have passed.
        self.idle = self.seconds = 0
        #: When a session's ``elapsed_time`` is null: "while open", "always" or "never".
        self.null_usage, self.plan = "while open", "pay-as-you-go"
        self._details = {}

    def now(self):
        return self.seconds + sum(self.pauses)

    def dollars(self):
        """The whole bill. A session is charged for its time, in place of its jobs."""
        timed = {name for name, one in self.sessions.items() if one["mode"] == "dedicated"}
        alone = [name for name in self.jobs if self._details[name]["session_id"] not in timed]
        seconds = [_seconds(self.jobs[name].request) for name in alone]
        return 96 / 60 * sum([*seconds, *map(self._elapsed, timed)])

    def install(self, monkeypatch):
        import qiskit_ibm_runtime as runtime
        from qiskit_aer import AerSimulator

        def connect(service, name=None, instance=None):
            service._active_api_client, service._api_clients = self, {self._instance: self}
            service._channel, service._backend_configs = "ibm_quantum_platform", {}
            service._backends_info_per_instance, service._backend_instance_groups = {}, []

        def backends(service, name, **options):
            self.choice = options
            fractional = options["use_fractional_gates"]
            return [service._create_backend_obj(name, self._instance, fractional)]

        monkeypatch.setattr(runtime.QiskitRuntimeService, "__init__", connect)
        monkeypatch.setattr(runtime.QiskitRuntimeService, "backends", backends)
        monkeypatch.setattr(runtime.QiskitRuntimeService, "usage", lambda service: {})
        monkeypatch.setattr(ibm_session, "time", SimpleNamespace(time=self.now))
        self._folder = Path(runtime.__file__).parent / "fake_provider/backends"
        self.simulator = AerSimulator()

    def device(self, wires, **options):
        from qiskit_ibm_runtime import QiskitRuntimeService

        backend = QiskitRuntimeService().backend("ibmq_manila")
        return qiskit_device("qiskit.remote", wires, backend=backend, **options)

    def fault(self, kind):
        from qiskit_ibm_runtime.api.exceptions import RequestsApiError

        if kind == "offline":  # the client's token can't be renewed
            return requests.ConnectionError(kind)
        statuses = {"busy": 429, "no answer": -1, "deleted": 404}
        return RequestsApiError(kind, statuses.get(kind, 400))

    def backend_configuration(self, backend_name, calibration_id=None):
        return json.loads((self._folder / self.machine / f"conf_{self.machine}.json").read_text())

    def backend_properties(self, backend_name, datetime=None, calibration_id=None):
        return json.loads((self._folder / self.machine / f"props_{self.machine}.json").read_text())

    def backend_status(self, name):
        state = {"operational": True, "pending_jobs": 0, "status_msg": "active"}
        return {"backend_name": name, "backend_version": "1.0.0", **state}

    def program_run(self, program_id, backend_name, params, job_tags, **options):
        from qiskit_ibm_runtime import RuntimeEncoder

        request = json.dumps(params, cls=RuntimeEncoder)
        shots, session = _shots(request), options["session_id"]
        is_closed = session and not self.session_details(session)["accepting_jobs"]
        if len(set(shots)) > 1 or sum(shots) > 10**7 or is_closed:
            raise self.fault("refused")
        details = {"session_id": session, "tags": job_tags, "program": {"id": program_id}}
        self._details[f"job-{len(self.jobs)}"] = details
        name = self.accept(request, job_tags[-1])
        self.options.append({**options, **params["options"]})
        return {"id": name, "backend": backend_name}

    def bill(self, request):
        return sum(_shots(request)), 96 / 60 * _seconds(request)

    def create_session(self, backend, instance, max_time, mode):
        if mode == "dedicated" and self.plan == "open":
            raise self.fault("You are not authorized to run a session.")
        name = f"session-{len(self.sessions)}"
        record = {"id": name, "mode": mode, "max_ttl": max_time, "backend_name": backend}
        self.sessions[name] = {**record, "state": "active", "start": None, "busy": 0, "end": None}
        return record

    def session_details(self, name):
        session, elapsed = self.sessions[name], self._elapsed(name)
        if elapsed >= (session["max_ttl"] or 28_800):
            self.close_session(name)
        is_open = session["state"] == "active"
        is_null = self.null_usage == "always" or (self.null_usage == "while open" and is_open)
        return {**session, "accepting_jobs": is_open, "elapsed_time": None if is_null else elapsed}

    def close_session(self, name):
        if self.sessions[name]["state"] == "active":
            self.sessions[name] |= {"state": "closed", "end": self.now()}

    def _elapsed(self, name):
        """From its first job until it is closed or its time is up, or until its last job ends."""
        session = self.sessions[name]
        if (start := session["start"]) is None:
            return 0
        end = self.now() if session["end"] is None else session["end"]
        return max(min(end - start, session["max_ttl"] or 28_800), session["busy"] - start)

    def _run_in(self, session, job):
        """A job that is still waiting when the session's time is up fails."""
        if session["start"] is None:
            session["start"] = self.now()
        self.seconds += self.idle
        if self.now() - session["start"] >= (session["max_ttl"] or 28_800):
            job.fate = "failed"
        else:
            self.seconds += _seconds(job.request)
            session["busy"] = self.now()

    def job_get(self, job_id, exclude_params=True):
        """Since API version 2026-03-15, its usage has no ``seconds`` or ``quantum_seconds``."""
        details = self._details.get(job_id, {"session_id": None, "program": {"id": "sampler"}})
        session, had_run = self.sessions.get(details["session_id"]), job_id in self._finished
        fate = self.poll(job_id)
        if fate != "queued" and session and not had_run:
            self._run_in(session, self.jobs[job_id])
            fate = self.jobs[job_id].fate
        status = {"queued": "Queued", "done": "Completed", "failed": "Failed"}.get(
            fate, "Cancelled"
        )
        state = {"status": status, "reason": "a qubit drifted" if status == "Failed" else None}
        return {"id": job_id, "state": state, "backend": "ibmq_manila", "usage": {}, **details}

    def jobs_get(self, job_tags, **filters):
        found = [{"id": name} for name, job in self.jobs.items() if job.token in job_tags]
        return {"jobs": found, "count": len(found)}

    def job_results(self, job_id):
        from qiskit.primitives import BackendSamplerV2
        from qiskit_ibm_runtime import RuntimeDecoder, RuntimeEncoder

        request = self.jobs[job_id].request
        options = {"seed_simulator": 1 + list(self.jobs).index(job_id)}
        sampler = BackendSamplerV2(backend=self.simulator, options=options)
        if "quantum_program" in json.loads(request):
            return _executed(request, sampler)
        pubs = json.loads(request, cls=RuntimeDecoder)["pubs"]
        result = sampler.run([(circuit, None, shots) for circuit, _, shots in pubs]).result()
        return json.dumps(result, cls=RuntimeEncoder)


def _executed(request, sampler):
    """The answer to the Executor, to which the Sampler on the client's side sends its circuits."""
    from ibm_quantum_schemas.executor import version_2_0 as schemas
    from qiskit_ibm_runtime.executor.executor import QUANTUM_PROGRAM_PARAMS_CONVERTERS

    converter, given = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"], json.loads(request)
    program, _ = converter.decoder(converter.model.model_validate(given))
    results = sampler.run([item.circuit for item in program.items], shots=program.shots).result()
    tensor = schemas.QuantumProgramResultItemModel.model_fields["results"].annotation.__args__[1]
    data = [
        {name: tensor.from_numpy(bits.to_bool_array("little")) for name, bits in one.data.items()}
        for one in results
    ]
    return schemas.QuantumProgramResultModel(
        data=[{"results": one, "metadata": {}} for one in data],
        metadata={"chunk_timing": []},
        **{key: given["quantum_program"][key] for key in ("passthrough_data", "semantic_role")},
    ).model_dump_json()


def _shots(request):
    if program := json.loads(request).get("quantum_program"):
        return [program["shots"]] * len(program["items"])
    return [shots for *_, shots in json.loads(request)["pubs"]]


def _seconds(request):
    return 2 + 0.00035 * sum(_shots(request))
