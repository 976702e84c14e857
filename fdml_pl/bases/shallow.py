"""The best measurement that is found within a budget of two-qubit gates."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fdml_pl.bases.descent import Simulation
from fdml_pl.bases.linear import LinearProblem, linear_problem
from fdml_pl.bases.master import Optimum
from fdml_pl.bases.search import FULL_EFFORT, NEAR_ENOUGH, BasisSearch
from fdml_pl.circuits.shallow import Part, Rule, ShallowMeasurement
from fdml_pl.circuits.shallow.rule import MOST_TABULATED_QUBITS
from fdml_pl.errors import InputError, NotConverged
from fdml_pl.operators import Array
from fdml_pl.operators.checks import whole_number
from fdml_pl.problems import Problem
from fdml_pl.solver import solve

_MOST_QUBITS_WITH_ANCILLA = 4
_WORTH_AN_ANCILLA = 2e-3  # of the value's range


class Certified(NamedTuple):
    """Bounds on the optimum of all measurements, and its multipliers if they are known."""

    lower: float
    upper: float = math.inf
    mu: Array | None = None


def shallow(problem: Problem, max_gates: int, *, seed: int = 0) -> ShallowMeasurement:
    """Find a good measurement that takes at most ``max_gates`` two-qubit gates.

    Each shot draws one of a few short circuits, reads every qubit, and applies a classical rule to
    the bits. The gates join neighbouring qubits, apart from those that undo a state's own circuit.
    A POVM of up to four qubits may take one ancilla, where that clearly gains. With ``ppt``, no
    gate joins the two parties.

    The states are simulated, without a device's noise: ``learn`` with ``max_gates`` fits the
    measurement to a device. The search is local, so another ``seed`` may find a better one.

    Args:
        problem: any problem about states of at most 20 qubits, copies included.
        max_gates: the two-qubit gates of the measurement alone. With 0, every qubit is measured
            on its own.
        seed: for the search's random starts.

    Returns:
        The measurement, with its exact ``value``, and in ``lower`` the certified optimum over all
        measurements.

    Raises:
        InputError: if the problem is infeasible, is not about states, or is too wide to simulate.
        NotConverged: if nothing that was found meets the constraints. Its ``solution`` is the
            measurement that breaks them least.

    >>> import fdml_pl as fd
    >>> plus, minus = [0.5**0.5, 0, 0, 0.5**0.5], [0.5**0.5, 0, 0, -(0.5**0.5)]
    >>> problem = fd.robust_test([plus], [minus, [0, 1, 0, 0], [0, 0, 1, 0]], 0.1)
    >>> round(fd.shallow(problem, max_gates=1).value, 3)
    0.0
    >>> fd.shallow(problem, max_gates=0).value > 0.2
    True
    """
    linear, max_gates = linear_problem(problem), whole_number(max_gates, "max_gates", least=0)
    seed, simulation = whole_number(seed, "seed", least=0), simulation_of(linear)
    if simulation is None:
        raise InputError(
            f"problem has states of {linear.qubits} qubits, which with any noise are too large to "
            "simulate here. Use learn(problem, estimator, max_gates=…), which needs no simulation. "
            'Estimator("default.tensor") runs wide circuits of little entanglement.'
        )
    lower, _, mu = optimum_bounds(problem, linear)
    search, _ = searched(linear, simulation, max_gates, lower, seed, FULL_EFFORT, hint=mu)
    optimum = search.best(10 * NEAR_ENOUGH)
    master, shares = search.master, search.master.shares(optimum)
    parts = [Part(shares[basis], basis, Rule(master.rule(optimum, basis))) for basis in shares]
    rows = linear.rows(np.sum([w * r.table @ master.tables[basis].T for w, basis, r in parts], 0))
    value, violations = linear.value(rows), linear.violations(rows[:-1])
    found = replace(
        linear.measurement(parts),
        value=value,
        lower=min(lower, value),
        residual=float(violations.max(initial=0.0)),
    )
    if not linear.is_met(rows[:-1] / 10):  # with room for round-off
        raise NotConverged(
            f"No measurement of at most {max_gates} two-qubit gate(s) was found that meets the "
            f"constraints: the best breaks one by {found.residual:.2g}. The search is local, so "
            "one may still exist. Raise max_gates, loosen the constraints, or try another seed.",
            replace(found, lower=lower),
        )
    return found


def simulation_of(problem: LinearProblem) -> Simulation | None:
    """The problem's states as factors, unless they are too large."""
    if problem.qubits > MOST_TABULATED_QUBITS:
        return None
    try:
        return Simulation([state.factor() for state in problem.states])
    except InputError:
        if any(state.is_measured for state in problem.states):
            raise  # it names the way to learn from wide counts
        return None


def optimum_bounds(problem: Any, linear: LinearProblem) -> Certified:
    """The certified optimum of all measurements, or as near bounds as the solver gives."""
    try:
        solution = solve(problem, tol=1e-7)
    except NotConverged as error:
        solution = error.solution
    except InputError:  # it is too large for the solver
        return Certified(linear.floor)
    if solution.status == "infeasible":
        raise InputError(
            "problem is infeasible for every measurement. solve(problem).certificate() proves it."
        )
    fits = np.shape(solution.mu) == linear.is_soft.shape and np.isfinite(solution.mu).all()
    mu = linear.project(solution.mu) if fits and linear.is_inequality.all() else None
    return Certified(max(float(solution.lower), linear.floor), float(solution.upper), mu)


def searched(
    problem: LinearProblem,
    simulation: Simulation,
    max_gates: int,
    lower: float,
    seed: int,
    effort: float,
    may_widen: bool = True,
    hint: Array | None = None,
) -> tuple[BasisSearch, list[Optimum]]:
    """A finished search, and its best at each depth. It has an ancilla if that gains."""
    search = BasisSearch(problem, simulation, seed)
    stages = list(search.deepen(max_gates, lower, effort, hint))
    bar = stages[-1].cost - _WORTH_AN_ANCILLA * problem.ranges[-1]
    # With two outcomes, every measurement is a mixture of projective ones.
    may_gain = problem.outcomes > 2 and max_gates > 0 and bar > lower
    if may_widen and may_gain and problem.qubits <= _MOST_QUBITS_WITH_ANCILLA:
        wider = BasisSearch(problem, simulation, seed, ancillas=1)
        others = list(wider.deepen(max_gates, lower, effort / 2, hint))
        if others[-1].cost < bar:
            return wider, others
    return search, stages
