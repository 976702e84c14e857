"""The PennyLane devices that this package knows, as data. A profile starts from its family."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from fdml_pl.backends.profiles.profile import COMMON_BASIS, Limits, Profile

_ANY_PLUGIN = Limits(qubits=200, gates=10**6, shots=10**7)


@dataclass(frozen=True)
class Speed:
    """A simulator's rough seconds for each gate, and for each amplitude that a gate touches."""

    gate: float
    amplitude: float
    #: The amplitudes grow by this factor with each wire.
    growth: int = 2
    #: Whether it runs a noise model: on a density matrix, or shot by shot if that is quicker.
    has_noise: bool = False


@dataclass(frozen=True)
class DeviceFamily:
    """What a kind of device needs and can do. The first of several choices is the default."""

    #: As "module.Class", within ``fdml_pl.backends.runners``.
    runner: str = "plugin.PluginRunner"
    resets: tuple[str, ...] = ("none", "measure")
    mixed_states: tuple[str, ...] = ("ensemble", "purify")
    basis: tuple[str, ...] = COMMON_BASIS
    limits: Limits = _ANY_PLUGIN
    speed: Speed | None = None
    protocol: str | None = None
    #: False where a vendor's compiler picks the qubits and undoes folded gates, unseen.
    mitigates: bool = True
    modes: tuple[str, ...] = ("job",)
    #: The profile whose rates hold for a device that the user made.
    priced_by: str | None = None
    #: The extra that installs what it needs, and a distribution which shows that it was installed.
    extra: tuple[str, str] | None = None
    #: The arguments without which the device can't be opened.
    required: tuple[str, ...] = ()
    #: Whether these arguments lead to a service, which is taken to charge.
    in_cloud: Callable[[Mapping[str, Any]], bool] = lambda arguments: False


def names_fake_backend(arguments: Mapping[str, Any]) -> bool:
    """Whether ``backend`` is one of IBM's noise models, which run locally."""
    return str(arguments.get("backend", "")).startswith("Fake")


_SIMULATED = Limits(qubits=28, gates=10**7, shots=10**7, minutes=60)
_LIGHTNING = DeviceFamily(
    runner="simulator.StateVectorRunner",
    resets=("measure", "none"),
    mixed_states=("purify", "ensemble"),
    basis=(),
    limits=_SIMULATED,
    speed=Speed(1e-5, 2e-9),
)
_IONQ = DeviceFamily(
    runner="ionq.IonQRunner",
    resets=("none",),
    limits=Limits(qubits=36, gates=50_000, shots=10_000, batch=5000, batch_gates=150_000),
    protocol="Eigenbasis",
    mitigates=False,
    extra=("ionq", "pennylane-ionq"),
    in_cloud=lambda arguments: True,
)
_QISKIT, _BRAKET = ("ibm", "qiskit-ibm-runtime"), ("braket", "amazon-braket-pennylane-plugin")

FAMILIES = {
    "lightning.qubit": _LIGHTNING,
    "default.qubit": replace(
        _LIGHTNING, limits=replace(_SIMULATED, qubits=26), speed=Speed(6e-5, 1e-8)
    ),
    "default.mixed": DeviceFamily(
        runner="simulator.DensityMatrixRunner",
        resets=("channel", "none"),
        mixed_states=("matrix", "purify", "ensemble"),
        basis=(),
        limits=replace(_SIMULATED, qubits=13),
        speed=Speed(5e-5, 1e-8, growth=4),
    ),
    "default.tensor": DeviceFamily(
        runner="tensor.TensorRunner", resets=("none",), limits=replace(_ANY_PLUGIN, qubits=1000)
    ),
    "fdml.spectral": DeviceFamily(
        runner="templates.TemplateRunner",
        resets=("channel",),
        mixed_states=("matrix",),
        limits=Limits(),
        mitigates=False,
    ),
    "qiskit.aer": DeviceFamily(
        runner="aer.AerRunner",
        resets=("none",),
        limits=Limits(qubits=28, gates=200_000, shots=10**6, minutes=60),
        speed=Speed(1e-3, 1e-9),
        extra=_QISKIT,
    ),
    "qiskit.remote": DeviceFamily(
        runner="ibm.IBMRunner",
        resets=("prepare", "none"),
        limits=Limits(qubits=156, gates=50_000, shots=100_000, batch_shots=10**7),
        protocol="Eigenbasis",
        extra=_QISKIT,
        modes=("job", "batch", "session"),
        priced_by="ibm",
        required=("backend",),
        in_cloud=lambda arguments: not names_fake_backend(arguments),
    ),
    "braket.local.qubit": DeviceFamily(
        runner="plugin.ResamplingRunner",
        resets=("none",),
        limits=Limits(qubits=25, gates=200_000, minutes=60),
        speed=Speed(1e-3, 1e-8),
        extra=_BRAKET,
    ),
    "braket.aws.qubit": DeviceFamily(
        runner="braket.BraketRunner",
        resets=("none",),
        # The strictest of its machines, until the chosen one's record has been read.
        limits=Limits(qubits=36, gates=2000, shots=5000, least_shots=100, batch=1, in_flight=10),
        priced_by="braket",
        protocol="Eigenbasis",
        mitigates=False,
        extra=_BRAKET,
        required=("device_arn",),
        in_cloud=lambda arguments: True,
    ),
    "ionq.qpu": replace(_IONQ, required=("backend",), priced_by="ionq"),
    "ionq.simulator": replace(_IONQ, limits=replace(_IONQ.limits, qubits=29)),
}


def family_of(device: str) -> DeviceFamily:
    """The family of a device's name. An unknown plugin gets cautious defaults."""
    return FAMILIES.get(device, DeviceFamily())


def default_profile(device: str) -> Profile:
    """The profile of a device for which none was written."""
    family = family_of(device)
    return Profile(
        name=device,
        device=device,
        paid=family.in_cloud({}),
        protocol=family.protocol,
        reset=family.resets[0],
        mixed_states=family.mixed_states[0],
        basis=family.basis,
        limits=family.limits,
    )
