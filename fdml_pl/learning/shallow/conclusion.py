"""The last estimate of a shallow measurement, and what it shows."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from fdml_pl.bases.linear import LinearProblem
from fdml_pl.bases.master import best_blend
from fdml_pl.errors import warn
from fdml_pl.estimation.estimate import Estimate
from fdml_pl.estimation.observation import Observation
from fdml_pl.learning.loop import Loop
from fdml_pl.learning.readings import Summary, summary_rows
from fdml_pl.learning.run import Iterate, Run
from fdml_pl.learning.shallow.fit import rows_of
from fdml_pl.learning.shallow.method import ShallowRounds
from fdml_pl.learning.stored_run import run_content, run_from_content
from fdml_pl.operators import Array

_RISK = 0.05
_MOST_EQUALITIES = 4
_ERRORS_ALLOWED = 4  # standard errors, which cover the noise of the learned rule too


def conclude_shallow(method: ShallowRounds, loop: Loop[Iterate], stopped_by: str) -> Run:
    """Measure the result with fresh shots, unless the checkpoint has done so, and judge it."""
    problem = method.problem
    if stored := loop.result:
        run, complaint = run_from_content(stored["run"]), stored["complaint"]
    else:
        run, complaint = _measured(method, loop, stopped_by)
        loop.finish({"run": run_content(run), "complaint": complaint})
    assert run.measurement is not None
    if loop.obstacle:
        warn(f"The run stopped after {len(loop.history)} of {method.steps} rounds. {loop.obstacle}")
    if complaint:
        warn(f"The run has not converged{complaint}")
    measurement = replace(problem.measurement(run.measurement.parts), lower=run.lower)
    return replace(run, history=tuple(loop.history), wires=problem.wires, measurement=measurement)


def _measured(method: ShallowRounds, loop: Loop[Iterate], stopped_by: str) -> tuple[Run, str]:
    problem, measurement = method.problem, method.result()
    shares = {basis: weight for weight, basis, _ in measurement.parts}
    shots = loop.affordable(
        method.last_shots(), lambda shots: method.census(shares, shots).circuits
    )
    tallies, _ = loop.spend(lambda: method.census(shares, shots).run(method.dispatcher))
    (seen,) = tallies.observe([measurement])
    estimates = estimates_of(problem, seen, loop.point)
    lower, certified, _ = method.candidates.bounds
    upper = upper_bound(problem, seen)
    if certified < math.inf:  # noise in preparing the states may seem to beat it
        priced = estimates["dual_value"]
        upper = max(min(upper, priced.value + 2 * priced.stderr), certified)
    complaint = _complaint(problem, estimates["gradient"])
    noise = ", the device's noise" * method.dispatcher.backend.is_noisy
    gap = f"the gap is what max_gates{noise} and the shots cost"
    if certified == math.inf:
        gap = "no bound from below is known but the trivial one"
    run = Run(
        mu=loop.point,
        temperature=0.0,
        converged=not complaint,
        stopped_by=stopped_by,
        history=(),
        lower=lower,
        upper=max(upper, estimates["value"].value, lower),
        advice=f"{method.candidates.origin}; {gap}",
        # Labels that a file can't hold are put back afterwards.
        measurement=replace(measurement, wires=None, one_copy=None),
        **estimates,
        **loop.spent(),
    )
    return run, complaint


def estimates_of(problem: LinearProblem, seen: Observation, mu: Array) -> dict[str, Any]:
    """The fields of a ``Run`` that an observation of its measurement gives."""
    rows, covariance = rows_of(problem, seen)
    mixing = summary_rows(mu, rows[:-1], problem.is_soft)
    stderrs = np.sqrt(np.maximum(np.einsum("ri,ij,rj->r", mixing, covariance, mixing), 0))
    biases = seen.bias * np.abs(mixing) @ problem.ranges
    summary = Summary.unpacked(Estimate(mixing @ rows, stderrs, biases, **seen.provenance))
    residuals = replace(summary.gradient, value=problem.violations(rows[:-1]))
    return summary._asdict() | {"residuals": residuals}


def upper_bound(problem: LinearProblem, seen: Observation, risk: float = _RISK) -> float:
    """A value that some measurement reaches while it meets the constraints, or else infinity.

    It takes every row at its worst, and mixes in a fixed answer until the constraints hold.
    """
    (rows, covariance), is_soft = rows_of(problem, seen), np.append(problem.is_soft, False)
    # Each rival's own error is the value's and its miss's together.
    mixing = np.eye(len(rows))
    mixing[is_soft, -1] = 1.0
    errors = np.sqrt(np.maximum(np.diag(mixing @ covariance @ mixing.T), 0))
    errors *= -ndtri(risk / (np.count_nonzero(~is_soft) + np.count_nonzero(~problem.is_inequality)))
    is_open = np.append(~problem.is_inequality, False) & (errors > 0)
    if is_open.sum() > _MOST_EQUALITIES:
        return math.inf
    fixed, values = problem.constants + problem.weights.sum(axis=2).T, []
    # An equality may be missed on either side. The value is convex, and so is worst at a corner.
    for signs in itertools.product(*([-1, 1] if is_either else [1] for is_either in is_open)):
        blend = best_blend(
            problem, np.vstack([rows + signs * errors - is_soft * errors[-1], fixed])
        )
        values.append(problem.value(blend.rows) if problem.is_met(blend.rows[:-1]) else math.inf)
    return max(values)


def _complaint(problem: LinearProblem, gradient: Estimate) -> str:
    allowed = _ERRORS_ALLOWED * gradient.stderr + 1e-7 * problem.ranges[:-1]
    if np.any((excess := problem.violations(gradient.value) - allowed) > 0):
        worst = int(np.argmax(excess))
        return (
            f": on fresh shots, constraint {worst} is violated by {abs(gradient.value[worst]):.3g} "
            f"± {gradient.stderr[worst]:.1g}. Raise max_gates or shots, or loosen it."
        )
    room = -problem.constants[:-1] - problem.weights[:-1].min(axis=1).sum(axis=1)
    is_slack = problem.is_inequality & (gradient.value < -2 * gradient.stderr)
    if np.any((allowed > room) & ~(is_slack | problem.is_soft | problem.is_tight)):
        return (
            ", as far as can be told: its last estimate had too few shots to check the "
            "constraints. Raise shots or the budget."
        )
    return ""
