import json
from pathlib import Path

from fdml_pl.backends.runners.qiskit_device import qiskit_device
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
        #: The seconds that a session is kept waiting before each job.
        self.idle = 0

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
        self._folder = Path(runtime.__file__).parent / "fake_provider/backends"
        self.simulator = AerSimulator()

    def device(self, wires, **options):
        from qiskit_ibm_runtime import QiskitRuntimeService

        backend = QiskitRuntimeService().backend("ibmq_manila")
        return qiskit_device("qiskit.remote", wires, backend=backend, **options)

    def fault(self, kind):
        from qiskit_ibm_runtime.api.exceptions import RequestsApiError

        return RequestsApiError(kind, {"busy": 429, "no answer": -1, "refused": 400}[kind])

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
        shots, session = _shots(request), self.sessions.get(options["session_id"])
        if len(set(shots)) > 1 or sum(shots) > 10**7 or (session and session["state"] != "active"):
            raise self.fault("refused")
        name = self.accept(request, job_tags[-1])
        self.options.append({**options, **params["options"]})
        if session:
            session["elapsed_time"] += self.idle + _seconds(request)
        return {"id": name, "backend": backend_name}

    def bill(self, request):
        return sum(_shots(request)), 96 / 60 * _seconds(request)

    def create_session(self, backend, instance, max_time, mode):
        name = f"session-{len(self.sessions)}"
        record = {"id": name, "mode": mode, "max_ttl": max_time, "elapsed_time": 0}
        self.sessions[name] = {**record, "state": "active"}
        return record

    def session_details(self, name):
        return {**self.sessions[name], "accepting_jobs": self.sessions[name]["state"] == "active"}

    def close_session(self, name):
        self.sessions[name]["state"] = "closed"

    def job_get(self, job_id, exclude_params=True):
        names = {"queued": "Queued", "done": "Completed", "failed": "Failed"}
        status = names.get(self.poll(job_id), "Cancelled")
        state = {"status": status, "reason": "a qubit drifted" if status == "Failed" else None}
        return {"id": job_id, "state": state, "program": {"id": "sampler"}}

    def jobs_get(self, job_tags, **filters):
        found = [{"id": name} for name, job in self.jobs.items() if job.token in job_tags]
        return {"jobs": found, "count": len(found)}

    def job_results(self, job_id):
        from qiskit.primitives import BackendSamplerV2
        from qiskit_ibm_runtime import RuntimeDecoder, RuntimeEncoder

        pubs = json.loads(self.jobs[job_id].request, cls=RuntimeDecoder)["pubs"]
        options = {"seed_simulator": 1 + list(self.jobs).index(job_id)}
        sampler = BackendSamplerV2(backend=self.simulator, options=options)
        result = sampler.run([(circuit, None, shots) for circuit, _, shots in pubs]).result()
        return json.dumps(result, cls=RuntimeEncoder)


def _shots(request):
    return [shots for *_, shots in json.loads(request)["pubs"]]


def _seconds(request):
    return 2 + 0.00035 * sum(_shots(request))
