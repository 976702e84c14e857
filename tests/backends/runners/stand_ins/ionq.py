import json

import numpy as np
import pennylane as qp
import requests

from tests.backends.runners.stand_ins.service import Service

MACHINES = ("simulator", "qpu.forte-1", "qpu.forte-enterprise-1")


class IonQ(Service):
    """``requests.get`` and ``requests.post``, as ``pennylane_ionq.api_client`` calls them."""

    arguments = 'device = "ionq.qpu"\n[arguments]\nbackend = "forte-1"\n'
    shipped, blank = "ionq", ('backend = ""', 'backend = "forte-1"')
    #: The one form that results come in: a format's name, or at an "address" as they once were.
    form = "probabilities.json.v1"
    #: Whether a debiased job has the results of a vote, and whether new jobs are listed at once.
    votes = lists = True

    def install(self, monkeypatch):
        monkeypatch.setenv("PENNYLANE_IONQ_API_KEY", "made-up-key")
        monkeypatch.setattr(requests, "post", self._post)
        monkeypatch.setattr(requests, "get", self._get)

    def device(self, wires, backend="forte-1", **options):
        return qp.device("ionq.qpu", wires=wires, backend=backend, api_key="made-up-key", **options)

    def fault(self, kind):
        if kind == "no answer":
            return requests.ReadTimeout(kind)
        if kind == "offline":
            return requests.ConnectionError(kind)
        return _StatusError({"busy": 429, "refused": 400, "deleted": 404}[kind], kind)

    def bill(self, request):
        if request.get("dry_run") or request["backend"] == "simulator":
            return 0, 0.0
        return request["shots"] * len(_circuits(request)), _price(request)

    def _post(self, url, data, **options):
        return _response(lambda: self._created(json.loads(data)))

    def _created(self, request):
        circuits = _circuits(request)
        if request["backend"] not in MACHINES:
            raise _StatusError(400, f"{request['backend']} is unknown or retired")
        if len(circuits) > 5000 or sum(map(len, circuits)) > 150_000 or not all(circuits):
            raise _StatusError(400, "a job takes 5,000 circuits, none empty, of 150,000 gates")
        if _is_debiased(request) and request["shots"] < 500:
            raise _StatusError(400, "debiasing needs 500 shots")
        return {"id": self.accept(request, request["name"]), "status": "ready"}

    def _get(self, url, params=None, **options):
        return _response(lambda: self._answer(url.partition("/jobs")[2][1:], params or {}))

    def _answer(self, path, params):
        name, _, rest = path.partition("/")
        if not name:
            return self._page(int(params.get("next", 0)))
        if not rest:
            return self._state(name)
        parent, _, index = name.partition(".")
        request = self.jobs[parent].request
        if rest == "cost":
            return {"dry_run": True, "estimated_cost": {"value": _price(request), "unit": "usd"}}
        histograms, at_address = self._histograms(parent), self.form == "address"
        if "circuits" in request["input"] and not index:
            together = "results/probabilities/aggregated" if at_address else "artifacts/together"
            return histograms if rest == together else _refuse(404)
        shares = histograms[name] if index else histograms
        sharpened = {max(shares, key=shares.get): 1.0} if _is_debiased(request) else shares
        if rest == "results/probabilities" and at_address:
            return sharpened if params.get("sharpen") else shares
        if rest == "artifacts/voting":
            return _encoded(sharpened, "histogram.json.v2", request)
        return _encoded(shares, self.form, request) if rest == "artifacts/own" else _refuse(404)

    def _page(self, start):
        """One job on each page, as the service may give fewer than were asked for."""
        jobs = [
            {"id": name, "name": job.request["name"], "metadata": job.request.get("metadata")}
            for name, job in self.jobs.items()
            if self.lists
        ]
        return {"jobs": jobs[start:][:1], "next": str(start + 1) if jobs[start + 1 :] else None}

    def _state(self, name):
        names = {"queued": "submitted", "done": "completed", "failed": "failed"}
        parent, _, index = name.partition(".")
        status, request = names.get(self.poll(parent), "canceled"), self.jobs[parent].request
        children = (
            _children(name, request) if "circuits" in request["input"] and not index else None
        )
        if self.form == "address":
            url = f"/v0.4/jobs/{name}/results/probabilities{'/aggregated' * bool(children)}"
            results = {"probabilities": {"url": url}}
        elif children:  # they are offered together in version 1 alone
            together = _artifact("together", "probabilities-aggregate.json.v1")
            results = {together["format"]: together} if self.form.endswith("v1") else {}
        else:
            results = {f"ionq.result.{self.form}": _artifact("own", self.form)}
        mitigation = {"debiasing": _is_debiased(request)}
        if _is_debiased(request) and self.votes and self.form != "address" and not children:
            mitigation["aggregations"] = {"voting": _artifact("voting", "histogram.json.v2")}
        failure = {"code": "InternalError", "message": "a qubit drifted"}
        return {
            "id": name,
            "status": status,
            "failure": failure if status == "failed" else None,
            "child_job_ids": children,
            "output": {"error_mitigation": mitigation},
            "results": None if request.get("dry_run") or status != "completed" else results,
        }

    def _histograms(self, name):
        request = self.jobs[name].request
        given, noise = request["input"], request.get("noise", {})
        rng = np.random.default_rng(noise.get("seed", list(self.jobs).index(name)))
        histograms = []
        for circuit in given.get("circuits", [given]):
            # Qubit 0 is the lowest bit of a key.
            measurement = qp.probs(wires=range(given["qubits"])[::-1])
            tape = qp.tape.QuantumScript(map(_ionq_gate, circuit["circuit"]), [measurement])
            (shares,) = qp.execute([tape], qp.device("default.qubit", seed=0))
            if request["backend"] != "simulator" or noise:
                shares = rng.multinomial(request["shots"], shares / sum(shares)) / request["shots"]
            histograms.append({str(key): share for key, share in enumerate(shares) if share})
        # The order of an object's keys means nothing.
        several = dict(reversed(list(zip(_children(name, request), histograms, strict=True))))
        return several if "circuits" in given else histograms[0]


def _artifact(name, form):
    return {"id": name, "format": f"ionq.result.{form}", "media_type": "application/json"}


def _encoded(shares, form, request):
    kind, qubits = form.partition(".")[0], request["input"]["qubits"]
    if kind != "probabilities":
        shares = {key: round(share * request["shots"]) for key, share in shares.items()}
    if form.endswith("v1"):
        return shares
    # Qubit 0 is the first character of a bit string.
    strings = {f"{int(key):0{qubits}b}"[::-1]: weight for key, weight in shares.items()}
    if kind == "shots":
        each = [list(map(int, bits)) for bits, count in strings.items() for _ in range(count)]
        return {"shots": [{"registers": {"output_all": bits}} for bits in each]}
    return {kind: {"registers": {"output_all": strings}}}


def _circuits(request):
    return [one["circuit"] for one in request["input"].get("circuits", [request["input"]])]


def _children(name, request):
    return [f"{name}.{index}" for index in range(len(_circuits(request)))]


def _is_debiased(request):
    mitigation = request.get("settings", {}).get("error_mitigation", {})
    return mitigation.get("debiasing", request["shots"] >= 500)


def _price(request):
    gates = [gate for circuit in _circuits(request) for gate in circuit]
    each_shot = sum(0.001121 if "control" in gate else 0.0001645 for gate in gates)
    return max(request["shots"] * each_shot, 168.20 if _is_debiased(request) else 25.79)


def _refuse(status):
    raise _StatusError(status, "no such resource")


class _StatusError(Exception):
    """Makes the stand-in answer with this status and text."""


def _response(content):
    response = requests.Response()
    try:
        response.status_code, body = 200, content()
    except _StatusError as error:
        response.status_code, body = error.args
    response._content = json.dumps(body).encode()
    return response


def _ionq_gate(gate):
    if gate["gate"] == "cnot":
        return qp.CNOT([gate["control"], gate["target"]])
    if "rotation" in gate:
        return getattr(qp, gate["gate"].upper())(gate["rotation"], gate["target"])
    return {"h": qp.Hadamard, "x": qp.PauliX}[gate["gate"]](gate["target"])
