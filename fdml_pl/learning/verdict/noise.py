"""What a run on a noisy device can't vouch for."""

from fdml_pl.errors import InputError
from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.learning.run import Run

UNCOUNTED_NOISE = (
    "the bounds leave out the device's noise, so they may miss the optimum; only shallower "
    "circuits or mitigation reduce that noise"
)


def has_noise(dual: MeasuredDual) -> bool:
    """Whether the device is known to have noise. A simulator may be paid for, and have none."""
    backend = dual.dispatcher.backend
    return backend.is_noisy and not backend.is_ideal


def deployment_caveat(dual: MeasuredDual, run: Run) -> str:
    """Why the run's errors are not those of ``deploy`` on this device, if they are not."""
    if not has_noise(dual) or run.bound is not None:
        return ""
    _, mu, temperature = max(run.mixture, key=lambda part: part[0])
    measured = type(run.value.protocol)
    try:
        plan = dual.dispatcher.plan_single_shot(dual.hamiltonian(mu), temperature)
    except InputError:  # deploy will refuse it, and say why
        return ""
    deployed = type(plan.measurement.protocol)
    if deployed is measured:
        return ""
    return (
        f"The run measured its errors with {measured.__name__}, but deploy runs "
        f"{deployed.__name__}, which meets other noise. The deployed test may err far more, and "
        "break its epsilon. Measure its errors with estimator.deploy(run, state), or learn with "
        f"protocol={deployed.__name__}(), or with max_gates=, whose circuit is the one deployed"
        + ", or from each state's simulated()" * dual.has_circuit_states
        + "."
    )
