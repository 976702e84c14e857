"""The warning for a deployed circuit that is too long for its device."""

from collections.abc import Sequence

from fdml_pl.backends.backend import Backend
from fdml_pl.backends.circuit import Circuit
from fdml_pl.errors import warn

_MOST_FAULTY = 1 / 3  # of the shots
_MOST_GATES = 100  # as many shots are faulty then, if one gate in 250 fails


def warn_if_swamped(circuits: Sequence[Circuit], backend: Backend) -> None:
    """Judge by the device's own error rates, or else by the two-qubit gates. Nothing is sent."""
    chance = backend.fault_chance(circuits)
    if chance is not None and chance <= _MOST_FAULTY:
        return
    gates = backend.two_qubit_gates(circuits)
    if chance is not None:
        reason = f"by the device's own error rates, a gate fails in {chance:.0%} of its shots"
    elif gates > _MOST_GATES:
        reason = f"today's devices bear about {_MOST_GATES} (this one's error rates aren't known)"
    else:
        return
    warn(
        f"The noise of {backend.name} is likely to swamp this measurement. Its circuit has "
        f"{gates:,} two-qubit gates, the state's preparation included, and {reason}. For a shorter "
        "one, pass a small max_gates to fd.shallow(problem, max_gates) or to "
        "fd.learn(problem, estimator, rounds=4, max_gates=…)."
    )
