"""How near twelve rounds come to the true optimum, beside optimizers, and how the bounds hold.

``python -m benchmarks.rounds known`` or ``circuits`` or ``peers`` or ``steps`` runs one table.
"""

import sys
import warnings
from collections import defaultdict
from functools import cache, partial
from typing import NamedTuple
from unittest import mock

import numpy as np
import pennylane as qp

import fdml_pl as fd
from benchmarks.learning_problems import circuit_problems, exact_errors, known_problems

DRAWS = range(101, 105)  # of the problems; the method's constants were chosen on 1 to 12
VALUE_ALLOWED, MISS_ALLOWED = 0.01, 0.005
ROUNDS = {"rounds": 12}
#: Shots for each state in a batch, and the arguments of ``learn``.
PEERS = {
    "Rounds": (20_000, ROUNDS),
    "Rounds, 2,000 shots": (2000, ROUNDS),
    "Default steps": (1000, {}),
    "Default steps, 11 of them": (20_000, {"steps": 11}),
    "Adam": (1000, {"optimizer": partial(qp.AdamOptimizer, 0.05)}),
}
#: Newton's Hessian takes long to simulate, so it is compared on the small problems alone.
SMALL_PEERS = {
    "Rounds, small problems": (20_000, ROUNDS),
    "Newton, 11 steps, small problems": (20_000, {"steps": 11, "optimizer": fd.NewtonOptimizer}),
    "Newton, 20 steps, small problems": (20_000, {"steps": 20, "optimizer": fd.NewtonOptimizer}),
}


class Outcome(NamedTuple):
    """One run, by exact evaluation."""

    error: float
    miss: float
    is_held: bool
    width: float
    converged: bool
    batches: int
    shots: float


def small_problems(draw):
    """Those with at most three qubits and three constraints."""
    problems = known_problems(draw).items()
    return {name: one for name, one in problems if one.dim <= 8 and len(one.q) <= 3}


@cache
def solved(family, draw):
    return [(name, problem, fd.solve(problem).value) for name, problem in family(draw).items()]


def outcomes(family, draws, seeds, shots, settings, protocol="dilation"):
    """The runs of each kind of problem."""
    found = defaultdict(list)
    for draw in draws:
        for index, (name, problem, optimum) in enumerate(solved(family, draw)):
            for repeat in range(seeds):
                seed = 10_000 * draw + 100 * index + repeat
                estimator = fd.Estimator("fdml.spectral", protocol, shots=shots, seed=seed)
                fresh = {key: one() if callable(one) else one for key, one in settings.items()}
                run = fd.learn(problem, estimator, **fresh)
                is_held = run.lower - 1e-7 <= optimum <= run.upper + 1e-7  # the solver's tolerance
                spent = len(run.history) + 1, run.shots / (len(problem.q) + 1)
                errors = exact_errors(problem, run, optimum)
                found[name].append(Outcome(*errors, is_held, run.gap, run.converged, *spent))
    return found


def summary(runs):
    error, miss, is_held, width, converged, _, _ = np.array(runs, dtype=float).T
    on_target = (error <= VALUE_ALLOWED) & (miss <= MISS_ALLOWED)
    return (
        f"{len(runs)} | {on_target.mean():.1%} | {np.median(error):.4f} | {error.max():.4f} | "
        f"{miss.max():.4f} | {is_held.mean():.1%} | {np.median(width):.4f} | {converged.mean():.0%}"
    )


def heading(title, *first):
    columns = [*first, "Runs", "On target", "Median error", "Worst error", "Worst miss"]
    columns += ["Bounds hold", "Median width", "Converged"]
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def together(found):
    return [run for runs in found.values() for run in runs]


def by_problem(found):
    for name, runs in [*found.items(), ("All", together(found))]:
        print(f"| {name} | {summary(runs)} |", flush=True)


def known():
    heading("Known states, by Dilation, in 12 rounds of 20,000 shots for each state.", "Problem")
    by_problem(outcomes(known_problems, DRAWS, 4, 20_000, ROUNDS))
    with mock.patch("fdml_pl.learning.verdict.conclusion.classical_solution", lambda _: None):
        measured = together(outcomes(known_problems, DRAWS, 2, 20_000, ROUNDS))
    print(f"| All, with both bounds measured | {summary(measured)} |", flush=True)


def circuits():
    heading("Circuit states, by Qubitization, with the same rounds and shots.", "Problem")
    by_problem(outcomes(circuit_problems, DRAWS, 1, 20_000, ROUNDS, "qubitization"))


def peers():
    heading("The known states, by each method.", "Method", "Batches", "Shots for each state")
    for name, (shots, settings) in (PEERS | SMALL_PEERS).items():
        family = known_problems if name in PEERS else small_problems
        runs = together(outcomes(family, DRAWS, 1, shots, settings))
        batches, spent = np.median([(run.batches, run.shots) for run in runs], axis=0)
        print(f"| {name} | {batches:.0f} | {spent:,.0f} | {summary(runs)} |", flush=True)


def steps():
    heading("Known states, in 200 default steps of 1,000 shots for each state.", "Problem")
    by_problem(outcomes(known_problems, DRAWS, 2, 1000, {}))


def main(asked=()):
    warnings.simplefilter("ignore", fd.AccuracyWarning)
    print(
        f"On target is within {VALUE_ALLOWED} of the true optimum and {MISS_ALLOWED} of each "
        "constraint, by exact evaluation."
    )
    for table in (known, peers, steps, circuits):
        if not asked or table.__name__ in asked:
            table()


if __name__ == "__main__":
    main(sys.argv[1:])
