import functools
import io
import json
import re
from unittest import mock

import numpy as np
import pennylane as qp

from tests.backends.runners.stand_ins.service import Service

COMMON_GATES = {*"xyzhstv", "si", "ti", "vi", "rx", "ry", "rz", "cnot", "swap"}
PROGRAM, PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
DEBIAS = "braket.device_schema.error_mitigation.debias.Debias"
CODES = {
    "busy": "ThrottlingException",
    "absent": "NoSuchKey",
    "deleted": "ResourceNotFoundException",
}


class Braket(Service):
    """``braket.aws.AwsSession`` and the S3 client, for a machine with IQM Garnet's record."""

    arn, shipped = "arn:aws:braket:eu-north-1::device/qpu/iqm/Garnet", "braket-garnet"
    gates, shots_range, price = COMMON_GATES | {"i", "cz"}, (1, 20_000), 0.00145
    program_sets, least_debiased = True, None
    most_bytes = 5_000_000

    def __init__(self):
        super().__init__()
        self.arguments = f'device = "braket.aws.qubit"\n[arguments]\ndevice_arn = "{self.arn}"\n'
        self.region, self._stored = self.arn.split(":")[3], {}
        #: For each job, the positions of the circuits of its program set that fail.
        self.failing = {}

    def install(self, monkeypatch):
        import boto3
        from braket.aws import aws_device

        monkeypatch.setattr(aws_device, "AwsSession", lambda: self)
        monkeypatch.setattr(boto3, "client", lambda service: self)

    def device(self, wires, **options):
        return qp.device(
            "braket.aws.qubit", wires=wires, device_arn=self.arn, aws_session=self, **options
        )

    def fault(self, kind):
        from botocore.exceptions import ClientError, EndpointConnectionError, ReadTimeoutError

        if kind == "no answer":
            return ReadTimeoutError(endpoint_url="stand-in")
        if kind == "offline":
            return EndpointConnectionError(endpoint_url="stand-in")
        code = CODES.get(kind, "ValidationException")
        return ClientError({"Error": {"Code": code, "Message": kind}}, "CreateQuantumTask")

    def add_braket_user_agent(self, agent):
        self.agent = agent

    def default_bucket(self):
        return "bucket"

    def get_device(self, arn):
        vendor = self.arn.split("/")[2]
        actions = {
            PROGRAM: {
                "supportedOperations": sorted(self.gates),
                "supportedPragmas": ["verbatim"],
                "supportedResultTypes": [
                    {"name": "Sample", "observables": ["z"], "minShots": 1, "maxShots": 1000}
                ],
            }
        }
        if self.program_sets:
            actions[PROGRAM_SET] = {"maximumExecutables": 100, "maximumTotalShots": 200_000}
        header = f"braket.device_schema.{vendor}.{vendor}_device_capabilities"
        cost = {"price": self.price, "unit": "shot"}
        links = {"fullyConnected": True, "connectivityGraph": {}}
        record = {
            "braketSchemaHeader": {"name": header, "version": "1"},
            "service": {"executionWindows": [], "shotsRange": self.shots_range, "deviceCost": cost},
            "action": {k: {**v, "actionType": k, "version": ["1"]} for k, v in actions.items()},
            "paradigm": {"qubitCount": 20, "nativeGateSet": ["cz"], "connectivity": links},
            "deviceParameters": {},
        }
        if self.least_debiased:
            mitigation = {DEBIAS: {"minimumShots": self.least_debiased}}
            record["provider"] = {"fidelity": {}, "timing": {}, "errorMitigation": mitigation}
        state = {"deviceName": vendor, "deviceStatus": "ONLINE", "deviceType": "QPU"}
        return {**state, "deviceCapabilities": json.dumps(record)}

    def create_quantum_task(self, clientToken, **request):
        if seen := [name for name, job in self.jobs.items() if job.token == clientToken]:
            return seen[0]
        if len(request["action"].encode()) > self.most_bytes:
            raise self.fault("the action is too large")
        action, (least, most) = json.loads(request["action"]), self.shots_range
        sources = [one["source"] for one in action.get("programs", [action])]
        shots, uneven = divmod(request["shots"], len(sources))
        least = self.least_debiased if DEBIAS in request.get("deviceParameters", "") else least
        used = set(re.findall(r"^(\w+)(?:\(.*\))? q\[", "\n".join(sources), re.MULTILINE))
        is_too_large = len(sources) > 100 or request["shots"] > 200_000
        if "programs" in action and (is_too_large or not self.program_sets):
            raise self.fault("the program set is refused")
        if uneven or not least <= shots <= most:
            raise self.fault(f"{shots} shots are refused")
        if used - self.gates:
            raise self.fault(f"the gates {used - self.gates} are refused")
        return self.accept(request, clientToken)

    def bill(self, request):
        return request["shots"], 0.30 + self.price * request["shots"]

    def get_quantum_task(self, arn):
        names = {"queued": "QUEUED", "done": "COMPLETED", "failed": "FAILED"}
        status = names.get(self.poll(arn), "CANCELLED")
        action = json.loads(self.jobs[arn].request["action"])["braketSchemaHeader"]["name"]
        return {
            "status": status,
            "failureReason": "a qubit drifted",
            "actionMetadata": {"actionType": action},
            "outputS3Bucket": "bucket",
            "outputS3Directory": arn,
        }

    def retrieve_s3_object_body(self, bucket, key):
        name = key.split("/")[0]
        job = self.jobs[name]
        if job.fate != "done" and name not in self.failing:
            raise self.fault("absent")
        seed = list(self.jobs).index(name)
        result = json.loads(_simulated(job.request["action"], job.request["shots"], seed))
        return json.dumps(self._spread(name, result) if "programResults" in result else result)

    def get_object(self, Bucket, Key):
        return {"Body": io.BytesIO(json.dumps(self._stored[Key]).encode())}

    def _spread(self, name, result):
        """A program set's result only points to files, which are fetched one by one."""
        self._stored[f"{name}/metadata.json"], paths = result["taskMetadata"], []
        for index, program in enumerate(result["programResults"]):
            folder, (executable,) = f"{name}/programs/{index}", program["executableResults"]
            if index in self.failing.get(name, ()):
                header = {
                    "name": "braket.task_result.program_set_executable_failure",
                    "version": "1",
                }
                cause = {"failureReason": "drift", "retryable": True, "category": "DEVICE"}
                executable = {
                    "braketSchemaHeader": header,
                    "inputsIndex": 0,
                    "failureMetadata": cause,
                }
            self._stored[f"{folder}/program.json"] = program["source"]
            self._stored[f"{folder}/executables/0.json"] = executable
            pointers = {"source": "program.json", "executableResults": ["executables/0.json"]}
            self._stored[f"{folder}/results.json"] = {**program, **pointers}
            paths.append(f"programs/{index}/results.json")
        place = {"taskMetadata": "metadata.json", "s3Location": ["bucket", name]}
        return {**result, **place, "programResults": paths}


@functools.lru_cache(maxsize=32)
def _simulated(action, shots, seed):
    from braket.default_simulator import StateVectorSimulator
    from braket.schema_common import BraketSchemaBase

    program, rng = BraketSchemaBase.parse_raw_schema(action), np.random.default_rng(seed)
    with mock.patch("numpy.random.default_rng", lambda: rng):  # it takes no seed
        return StateVectorSimulator().run(program, shots=shots).json()


class Cepheus(Braket):
    arn, shipped = "arn:aws:braket:us-west-1::device/qpu/rigetti/Cepheus-1-108Q", "braket-cepheus"
    shots_range, price = (10, 50_000), 0.000425


class Forte(Braket):
    arn, shipped = "arn:aws:braket:us-east-1::device/qpu/ionq/Forte-Enterprise-1", "braket"
    blank = ('device_arn = ""', f'device_arn = "{arn}"')
    gates, shots_range, price = COMMON_GATES | {"xx", "yy", "zz"}, (100, 5000), 0.08
    program_sets, least_debiased = False, 2500
