"""One run of a sweep, in whichever process it lands."""

import copy
import threading
import warnings
from typing import Any

import numpy as np

from fdml_pl.errors import AccuracyWarning, InputError, NotConverged
from fdml_pl.estimation.estimator import Estimator, dispatcher_of
from fdml_pl.learning.checkpoint import as_first_released
from fdml_pl.learning.learn import learn
from fdml_pl.learning.run import Run
from fdml_pl.learning.schedules.adaptive_shots import AdaptiveShots
from fdml_pl.learning.steps.choice import as_released
from fdml_pl.problems import Problem
from fdml_pl.problems.sdp import reported_sign
from fdml_pl.solver import solve
from fdml_pl.thermal import fermi_dirac

_MOST_COMPARED_DIM = 256
_MEASURED = (
    "converged",
    "stopped_by",
    "steps_taken",
    "last_temperature",
    "protocol_used",
    "evolution_used",
    "value",
    "value_stderr",
    "value_bias",
    "residual",
    "lower",
    "upper",
    "exact_value",
    "error",
    "total_shots",
    "circuits",
    "copies",
)
_OF_ESTIMATOR = (
    "device",
    "protocol",
    "evolution",
    "accuracy",
    "seed",
    "budget",
    "allocation",
    "max_price",
    "mitigate",
)
_REPORTED = (AccuracyWarning, UserWarning)
# PennyLane's queue of operations, and Python's warning filters, belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


def run_cell(
    problem: Problem, settings: dict[str, Any], has_old_defaults: bool = False
) -> dict[str, Any]:
    """The results for a row. The run's warnings become its message."""
    if has_old_defaults and "rounds" not in settings:
        temperature, optimizer = as_released(settings["temperature"], settings["optimizer"])
        settings = settings | {"temperature": temperature, "optimizer": optimizer}
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        run = _learn(problem, copy.deepcopy(settings))
    messages = dict.fromkeys(str(one.message) for one in caught if one.category in _REPORTED)
    return (
        blank_results(problem, "ok", " ".join(messages))
        | {
            "converged": run.converged,
            "stopped_by": run.stopped_by,
            "steps_taken": len(run.history),
            "last_temperature": run.temperature,
            "value": run.value.value,
            "value_stderr": run.value.stderr,
            "value_bias": run.value.bias,
            "residual": float(run.residuals.value.max(initial=0)),
            "lower": run.lower,
            "upper": run.upper,
            "total_shots": run.shots,
            "circuits": run.circuits,
            "copies": run.copies,
        }
        | _used(run.value)
        | _comparison(problem, run, is_thermal="rounds" not in settings)
        | {f"mu_{index}": multiplier for index, multiplier in enumerate(run.mu.tolist())}
    )


def blank_results(problem: Problem, status: str, message: str) -> dict[str, Any]:
    """Every column, with nothing measured."""
    multipliers = [f"mu_{index}" for index in range(len(problem.with_two_outcomes().q))]
    return {"status": status, **dict.fromkeys([*_MEASURED, *multipliers]), "message": message}


def from_version_1(
    problem: Problem, settings: dict[str, Any], results: dict[str, Any]
) -> dict[str, Any]:
    """Such a cell didn't record its circuit, so that is planned again where its run ended."""
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        mu = [results[f"mu_{index}"] for index in range(len(problem.q))]
        try:
            dispatcher = as_first_released(dispatcher_of(_estimator(settings)))
            plan = dispatcher.plan(problem.hamiltonian(mu), results["last_temperature"])
            used = _used(plan.measurement)
        except (InputError, ImportError):  # the row stands, though its device isn't to be had here
            used = {}
    return blank_results(problem, "ok", "") | results | used


def _estimator(settings: dict[str, Any]) -> Estimator:
    chosen = {name: value for name, value in settings.items() if name in _OF_ESTIMATOR}
    if _is_schedule(settings["shots"]):
        return Estimator(**chosen)
    return Estimator(shots=settings["shots"], **chosen)


def _is_schedule(shots: Any) -> bool:
    return callable(shots) or isinstance(shots, AdaptiveShots)


def _learn(problem: Problem, settings: dict[str, Any]) -> Run:
    arguments = {name: value for name, value in settings.items() if name not in _OF_ESTIMATOR}
    if not _is_schedule(arguments["shots"]):
        del arguments["shots"]
    return learn(problem, _estimator(settings), **arguments)


def _used(circuit: Any) -> dict[str, str | None]:
    """What an estimate or a planned measurement ran by, with the sizes that were chosen."""
    evolution = None if circuit.evolution is None else repr(circuit.evolution)
    return {"protocol_used": repr(circuit.protocol), "evolution_used": evolution}


def _comparison(problem: Problem, run: Run, is_thermal: bool) -> dict[str, float]:
    """The learned measurement, computed classically, against the optimum that it aimed at."""
    sign, problem = reported_sign(problem), problem.with_two_outcomes()
    if problem.dim > _MOST_COMPARED_DIM or problem.hamiltonian(run.mu).sample_only:
        return {}
    value, gradient = 0.0, np.zeros(len(problem.q))
    for weight, mu, temperature in run.mixture:
        M = fermi_dirac(problem.hamiltonian(mu), temperature)
        traces = np.array([np.vdot(one.matrix(), M).real for one in (*problem.Q, problem.H)])
        value += weight * (problem.offset + float(traces[-1]))
        gradient += weight * (problem.q - traces[:-1])
    value += problem.surcharge(gradient)
    try:
        optimum = solve(problem, temperature=run.temperature if is_thermal else None)
    except NotConverged:
        return {"exact_value": sign * value}
    misses = np.append(problem.violations(gradient), abs(value - optimum.value))
    return {"exact_value": sign * value, "error": float(misses.max())}
