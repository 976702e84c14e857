"""Refuse what a device can't run, before anything is sent."""

from collections.abc import Sequence

from fdml_pl.backends.circuit import Circuit
from fdml_pl.backends.compile.counting import count_gates
from fdml_pl.backends.compile.program import GateProgram, count_resets
from fdml_pl.backends.profiles.families import Speed
from fdml_pl.backends.profiles.profile import Profile
from fdml_pl.errors import PastLimitsError

_SHORTER = (
    "Use CircuitState.simulated() for small circuit states, a looser accuracy, a higher "
    "temperature, or fewer steps if DME or Trotter runs"
)
_SPECTRAL = 'device="fdml.spectral" simulates these circuits without their gates or noise'
_NOTICED_MINUTES = 2
_SECONDS_PER_CIRCUIT = 1e-3
_GATES_PER_RESET = 10  # a simulator samples and collapses the state


def check_width(
    circuit: Circuit, width: int, most: int | None, profile: Profile, reset: str
) -> None:
    """Raise PastLimitsError if ``width`` wires are more than ``most``."""
    if most is None or width <= most:
        return
    advice = "Use a protocol with fewer control qubits, or a larger device."
    if circuit.is_tallied:
        advice = 'Use a larger device, such as "default.tensor" if there is little entanglement.'
    elif circuit.readout.copies and reset == "none":
        cause = "without shots" if profile.reset != "none" else "on this device"
        advice = (
            f"A wire can't be reset {cause}, so each of DME's {circuit.readout.copies} copies "
            "takes fresh wires. Use fewer DME steps, or a device that resets, such as "
            '"default.mixed" or "fdml.spectral".'
        )
    raise PastLimitsError(
        f"device: the circuit needs {width} qubits, but {profile.name} allows {most}. {advice}"
    )


def check_length(programs: Sequence[GateProgram], profile: Profile, speed: Speed | None) -> str:
    """Raise PastLimitsError if a program has too many gates, or a simulator would take too long.

    Returns a notice if it is allowed but would look like a hang, or else an empty string.
    """
    limits, scales = profile.limits, profile.mitigation.noise_scales
    longest = max((count_gates(program.nodes) for program in programs), default=0) * scales[-1]
    if limits.gates is not None and longest > limits.gates:
        raise PastLimitsError(
            f"device: the circuit has {longest:,} gates, but {profile.name} allows "
            f"{limits.gates:,}. {_SHORTER}; {_SPECTRAL}."
        )
    if speed is None or limits.minutes is None:
        return ""
    seconds = simulation_seconds(programs, profile, speed)
    if seconds <= 60 * min(limits.minutes, _NOTICED_MINUTES):
        return ""
    per_shot = profile.reset != "channel" and not speed.has_noise
    per_shot = per_shot and any(count_resets(one.nodes) for one in programs)
    cause = ', since resets make each shot a simulation of its own (unlike on "default.mixed")'
    forecast = (
        f"{profile.name} would take roughly {seconds / 60:,.0f} minutes over one batch of these "
        f"circuits{cause if per_shot else ''}. {_SHORTER}"
    )
    if seconds > 60 * limits.minutes:
        raise PastLimitsError(
            f"device: {forecast}, or a profile with limits.minutes above {limits.minutes}; "
            f"{_SPECTRAL}."
        )
    return f"{forecast}; {_SPECTRAL}."


def simulation_seconds(programs: Sequence[GateProgram], profile: Profile, speed: Speed) -> float:
    """Roughly how long a simulator takes over these."""
    seconds = 0.0
    for program in programs:
        gates = count_gates(program.nodes)
        amplitudes = speed.growth**program.width
        if speed.has_noise:
            amplitudes *= min(amplitudes, program.shots or 1)
        elif profile.reset != "channel" and (resets := count_resets(program.nodes)):
            gates = (gates + _GATES_PER_RESET * resets) * (program.shots or 1)
        each = speed.gate + speed.amplitude * amplitudes
        seconds += _SECONDS_PER_CIRCUIT + sum(profile.mitigation.noise_scales) * gates * each
    return seconds
