"""The last estimate of a run, and what it shows."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fdml_pl.errors import warn
from fdml_pl.estimation.estimate import Estimate
from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.learning.loop import Loop
from fdml_pl.learning.method import ThermalMethod
from fdml_pl.learning.readings import Readings, mean_trial
from fdml_pl.learning.run import Iterate, Run
from fdml_pl.learning.stored_run import run_content, run_from_content
from fdml_pl.learning.survey import Survey
from fdml_pl.learning.verdict.bounds import (
    Bounds,
    classical_solution,
    computed_bounds,
    measured_bounds,
)
from fdml_pl.learning.verdict.convergence import Convergence
from fdml_pl.learning.verdict.independence import are_independent
from fdml_pl.learning.verdict.noise import UNCOUNTED_NOISE, deployment_caveat, has_noise
from fdml_pl.learning.verdict.overlaps import FALLS_SHORT, overlap_advice, tighter_overlaps
from fdml_pl.problems import SDP


def conclude(method: ThermalMethod, loop: Loop[Iterate], stopped_by: str) -> Run:
    """Measure the result with fresh shots, unless the checkpoint has done so, and judge it."""
    dual, stored = method.dual, loop.result
    if stored:  # a finished run isn't paid for again
        run = run_from_content(stored.get("run", stored))
        if "run" in stored:
            complaint = stored["complaint"]
        else:  # by a release that gave no bounds
            verdict, complaint = _verdict(method, _readings_of(run, dual), loop.history)
            run = replace(run, **verdict)
    else:
        run, complaint = _measured(method, loop, stopped_by)
        loop.finish({"run": run_content(run), "complaint": complaint})
    run = replace(
        run,
        history=tuple(loop.history),
        wires=dual.problem.wires,
        problem=dual.problem,
        bound=dual.stated.bound if isinstance(dual.stated, SDP) else None,
    )
    _report(method, run, loop.obstacle, complaint)
    return run


def _measured(method: ThermalMethod, loop: Loop[Iterate], stopped_by: str) -> tuple[Run, str]:
    dual, trials = method.dual, method.result(loop.point, loop.history, stopped_by)
    shots = loop.affordable(
        method.last_shots(loop.history), lambda shots: Survey(dual, shots).circuits(trials)
    )
    ((gradient, *values), last), _ = loop.spend(lambda: Survey(dual, shots).run(trials))
    verdict, complaint = _verdict(method, last, loop.history)
    value, dual_value = (replace(one, value=dual.sign * one.value) for one in values)
    mean = mean_trial(trials)
    run = Run(
        mu=mean.mu,
        temperature=mean.temperature,
        value=value,
        residuals=replace(gradient, value=dual.problem.violations(gradient.value)),
        stopped_by=stopped_by,
        gradient=gradient,
        dual_value=dual_value,
        history=(),
        mixture=tuple((weight, mu, T) for weight, mu, T in trials),
        **verdict,
        **loop.spent(),
    )
    return run, complaint


def _verdict(
    method: ThermalMethod, last: Readings, history: list[Iterate]
) -> tuple[dict[str, Any], str]:
    """The fields that say where a run stands, and why it has not converged if it hasn't."""
    dual, solution = method.dual, classical_solution(method.dual)
    readings, recent = method.evidence(last)
    if solution is None:
        bounds = measured_bounds(dual, readings, readings[-recent:])
    else:
        bounds = computed_bounds(dual, readings[-recent:], solution)
    measured, overlaps = bounds, tighter_overlaps(method, bounds)
    if overlaps is not None:
        bounds = Bounds(overlaps.lower, overlaps.upper)
    complaint = Convergence(method, last, solution).complaint()
    if bounds.lower == math.inf and not complaint:
        complaint = ": the problem is infeasible, since its dual exceeds every possible value."
    if bounds.upper == math.inf and len(readings) > len(last) and not complaint:
        complaint = (
            ", as far as can be told: none of its trials, nor any mixture, was shown to meet the "
            f"constraints. They may be nearly parallel, or conflict. {method.remedy}."
        )
    if bounds.upper == math.inf and not complaint and not are_independent(dual, last, history):
        complaint = (
            ", as far as can be told: two of its constraints were never seen to vary apart, so "
            "they may be nearly parallel, or conflict. Take more shots, or learn with rounds=12."
        )
    if overlaps is not None:
        advice = overlap_advice(method, overlaps, last, measured)
    else:
        # A result that keeps more room than it needs is worse than its Lagrangian shows.
        bounds = bounds._replace(upper=max(bounds.upper, last.value(dual.problem)))
        advice = _advice(method, bounds)
        if has_noise(dual) and solution is None:  # a solver's bounds hold regardless
            advice = f"{UNCOUNTED_NOISE}. Noise aside, {advice}"
    lower, upper = sorted(dual.sign * float(bound) for bound in bounds[:2])
    return {"converged": not complaint, "lower": lower, "upper": upper, "advice": advice}, complaint


def _advice(method: ThermalMethod, bounds: Bounds) -> str:
    """What would close most of the gap."""
    if bounds.lower == math.inf:
        return "the problem is infeasible"
    if bounds.is_unpriced:
        return (
            "the gap is loose, since no measurement was shown to meet the constraints with room "
            f"to spare; that takes more shots or {method.unit}, and targets inside their range"
        )
    causes = {
        "more shots": bounds.sampling,
        method.cooling_advice(): bounds.temperature,
        "a deeper circuit (a smaller accuracy=)": bounds.bias,
    }
    dual = method.dual
    others = [f"more {method.unit}"] * bool(method.steps or len(dual.problem.q))
    if has_noise(dual) and not dual.has_circuit_states:
        others.append("less noise from the device")
    if others:
        causes[" or ".join(others)] = bounds.upper - bounds.lower - sum(causes.values())
    return f"the gap would close most with {max(causes, key=causes.__getitem__)}"


def _readings_of(run: Run, dual: MeasuredDual) -> Readings:
    """A stored last estimate. Its correlations are unknown, so they are taken to be the worst."""
    estimates: list[Estimate] = [run.gradient, run.value]
    means, stderrs, biases = (
        np.append(*(getattr(one, name) for one in estimates))
        for name in ("value", "stderr", "bias")
    )
    norms = dual.all_traces.norms
    return Readings(
        weights=np.ones(1),
        mu=run.mu[None],
        temperatures=np.array([run.temperature]),
        shots=np.ones(1),
        means=means[None],
        covariances=np.zeros((1, len(means), len(means))),
        drifts=stderrs[None],
        biases=np.array([biases.sum() / (norms.sum() or 1.0)]),
    )


def _report(method: ThermalMethod, run: Run, obstacle: str, complaint: str) -> None:
    dual = method.dual
    dual.should_warn = True
    for _, mu, temperature in run.mixture:
        dual.plan(mu, temperature)  # warns once if a circuit of the result misses the accuracy
    if obstacle:
        taken, planned = len(run.history), method.steps
        warn(f"The run stopped after {taken} of {planned} {method.unit}. {obstacle}")
    elif method.tolerance and method.steps and run.stopped_by == "steps":
        warn(
            f"The steps ran out before tolerance={method.tolerance:g} was met. Raise steps or "
            "shots."
        )
    if caveat := deployment_caveat(dual, run):
        warn(caveat)
    if run.advice.startswith(FALLS_SHORT) and not (complaint or method.has_chosen_temperature):
        warn(f"{run.advice[0].upper()}{run.advice[1:]}.")
    if complaint:
        warn(f"The run has not converged{complaint}")
