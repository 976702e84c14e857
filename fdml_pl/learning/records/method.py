"""One part of the counts shapes a measurement, and the other part vouches for it."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from fdml_pl.bases.linear import LinearProblem, linear_problem
from fdml_pl.circuits.shallow import ShallowMeasurement
from fdml_pl.errors import InputError, warn
from fdml_pl.learning.records.advice import Evidence, more_shots, shortfall
from fdml_pl.learning.records.lower import lower_bound
from fdml_pl.learning.records.parts import Records, records_of
from fdml_pl.learning.records.povms import Parties
from fdml_pl.learning.records.ways import Way, any_povm, recorded_bases, short_circuits
from fdml_pl.learning.run import Run
from fdml_pl.learning.shallow.conclusion import estimates_of, upper_bound
from fdml_pl.learning.shallow.fit import rows_and_errors
from fdml_pl.operators.checks import whole_number
from fdml_pl.operators.measured.tomography import MOST_FITTED_QUBITS
from fdml_pl.problems import PovmProblem, Problem
from fdml_pl.problems.measured import has_measured_states
from fdml_pl.problems.problem import as_problem

# Each is below its nominal 5% or 2.5%, since counts are skewed and the mixture is chosen on them.
_CONSTRAINT_RISK, _BOUND_RISK = 0.04, 0.02
# The shaping part's share. Margins shrink with the other part, where there are constraints.
_SHARE, _SHARE_WITH_CONSTRAINTS = 0.7, 0.4
_FOLDS = 4


def learn_from_records(stated: Problem, max_gates: Any, **unused: Any) -> Run:
    """What ``learn`` returns with no estimator."""
    max_gates = None if max_gates is None else whole_number(max_gates, "max_gates", least=0)
    ppt = _checked(stated, max_gates)
    if given := [name for name, setting in unused.items() if setting is not None]:
        raise InputError(f"{given[0]} has no use in learning from recorded counts. Leave it out.")
    problem, records = records_of(linear_problem(stated))
    is_kept = problem.is_inequality & ~problem.is_soft
    ways = _ways(problem, records, max_gates, ppt)
    # Choosing between two ways, or among rules that jump with the targets, favours lucky counts.
    risk = _CONSTRAINT_RISK / (len(ways) if max_gates is None else 2)
    quantile = -ndtri(risk / max(is_kept.sum(), 1))
    judged = [(way, _evidence(problem, way, quantile)) for way in ways]
    way, evidence = min(judged, key=lambda pair: pair[1].shown())
    blend = evidence.blend()
    found = way.mix(blend.weights)
    (seen,) = way.observer.observe([found])

    lower = problem.floor
    if records.is_complete:
        lower = lower_bound(problem, records.estimates, ppt, _BOUND_RISK)
    each = [state.shots for state in records.counted]
    typical = sum(each) // len(each)
    if complaint := shortfall(evidence, typical, lower):
        warn(f"The run has not converged: {complaint}.")
    advice = complaint or f"{way.origin}; {more_shots(4, typical)} would halve the sampling error"
    if not records.is_complete:
        advice += "; without counts in every basis, the lower bound is only the trivial one"
    if not problem.is_inequality.all():
        advice += "; an equality holds only within its standard error"
    is_shallow = isinstance(found, ShallowMeasurement)
    return Run(
        mu=blend.mu,
        temperature=0.0,
        converged=not complaint,
        stopped_by="records",
        shots=sum(each),
        circuits=sum(len(state.records) for state in records.counted),
        copies=sum(each),
        history=(),
        wires=problem.wires,
        lower=lower,
        upper=max(upper_bound(problem, seen, _BOUND_RISK / len(ways)), lower),
        advice=advice,
        measurement=replace(found, lower=lower) if is_shallow else None,
        effects=() if is_shallow else tuple(found.mean(axis=0)),
        one_copy=problem.one_copy,
        **estimates_of(problem, seen, blend.mu),
    )


def _checked(problem: Problem, max_gates: int | None) -> Parties:
    """Refuse what counts can't answer, before any work. Returns the parties of ``ppt``."""
    if not has_measured_states(as_problem(problem)):
        raise InputError(
            "estimator is missing, and problem has no MeasuredState to learn from. Pass "
            "Estimator(device), or use solve."
        )
    if problem.dim > 2**MOST_FITTED_QUBITS and max_gates != 0:
        raise InputError(
            f"problem has measured states of {problem.dim.bit_length() - 1} qubits, but at most "
            f"{MOST_FITTED_QUBITS} can be fitted. Pass max_gates=0, to test in the recorded bases."
        )
    if not isinstance(problem, PovmProblem):
        return None
    if problem.rules.subspaces:
        raise InputError(
            "problem asks for answers that are never wrong, or as sure as can be, and no number of "
            "counts can show that. Use discrimination(states, inconclusive=…)."
        )
    if problem.rules.ppt and problem.copies > 1:
        raise InputError("With measured states, ppt takes only copies=1.")
    return problem.rules.ppt


def _ways(
    problem: LinearProblem, records: Records, max_gates: int | None, ppt: Parties
) -> list[Way]:
    """The one way that suits complete counts, or else those that can do without some bases."""
    folds = records.folds(_FOLDS) if max_gates is None else []
    if folds and all(own.is_complete for _, own in folds):
        return [any_povm(problem, folds, records, ppt)]
    shaping, checking = records.split(_SHARE if problem.is_soft.all() else _SHARE_WITH_CONSTRAINTS)
    if checking.is_complete and max_gates is not None:
        return [short_circuits(problem, shaping, checking, max_gates)]
    ways = []
    is_single = all(state.copies == 1 for state in checking.counted)
    if is_single and (recorded := recorded_bases(problem, shaping, checking)):
        ways.append(recorded)
    if max_gates is None and (ppt is None or checking.is_complete):
        ways.append(any_povm(problem, [(shaping, checking)], checking, ppt))
    if not ways:
        raise InputError(
            "No basis has at least two shots of every measured state, so no test can be shaped and "
            "checked. Record the states in the same few bases."
            if is_single
            else "With copies and max_gates, measured states need counts in every basis, and at "
            f"most {MOST_FITTED_QUBITS} qubits in all. Use copies=1, and repeat the test."
        )
    return ways


def _evidence(problem: LinearProblem, way: Way, quantile: float) -> Evidence:
    judged = [rows_and_errors(problem, seen) for seen in way.observer.observe(way.candidates)]
    rows, errors = np.swapaxes(judged, 0, 1)
    return Evidence(problem, rows, errors, quantile)
