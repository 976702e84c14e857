"""The ways to learn a test, at equal shots, each judged as it is deployed on the same device.

python -m benchmarks.ways_to_learn [ideal] [noisy]
"""

import sys
import warnings
from functools import partial
from unittest import mock

import numpy as np

import fdml_pl as fd
from benchmarks import shallow_problems as problems
from fdml_pl.estimation.estimator import dispatcher_of
from fdml_pl.learning.overlaps import OverlapExperiment

EPSILON, SHOTS, FRESH_SHOTS, SEEDS = 0.1, 240_000, 100_000, (11, 12, 13)
DEVICES = {"ideal": "lightning.qubit", "noisy": "ibm-fez"}
MOST_RECORDED_QUBITS = 4


def from_records(estimator, states, qubits, **settings):
    if qubits > MOST_RECORDED_QUBITS:
        return None
    measured = map(estimator(SHOTS).measure, states)
    return fd.learn(fd.asymmetric_test(*measured, EPSILON), **settings)


def in_rounds(estimator, states, qubits, rounds, **settings):
    problem = fd.asymmetric_test(*states, EPSILON)
    return fd.learn(problem, estimator(SHOTS // rounds), rounds=rounds, **settings)


def thermal(estimator, states, qubits):
    """On a noisy device, twelve rounds at the default temperature are too slow to simulate."""
    if dispatcher_of(estimator(1)).backend.is_noisy and callable(states[0]):
        return in_rounds(estimator, states, qubits, rounds=3, temperature=0.5)
    return in_rounds(estimator, states, qubits, rounds=12)


def with_overlaps(estimator, states, qubits):
    return thermal(estimator, states, qubits) if callable(states[0]) else None


def without_overlaps(*arguments):
    with mock.patch.object(OverlapExperiment, "of", return_value=None):
        return thermal(*arguments)


#: Each takes a function from shots to an estimator, two states and their qubits. It spends SHOTS on
#: each state, and returns a run, or None where it doesn't apply.
WAYS = {
    "records": from_records,
    "records, max_gates=4": partial(from_records, max_gates=4),
    "max_gates=4": partial(in_rounds, rounds=4, max_gates=4),
    "overlaps": with_overlaps,
    "plain rounds": without_overlaps,
}
#: The qubits, and a function from them and a seed to two states.
CASES = {
    "2 qubits, pure circuits": (2, problems.layered_pair),
    "4 qubits, pure circuits": (4, problems.layered_pair),
    "3 qubits, rank 2 matrices": (3, partial(problems.mixed_pair, rank=2)),
}


def judged(way, device, qubits, draw, seed):
    """The type I error, the type II error above the noiseless optimum, and the bounds' width."""

    def estimator(shots):
        return fd.Estimator(device, shots=shots, seed=seed + shots, mitigate=False)

    states = draw(qubits, seed)
    if (run := way(estimator, states, qubits)) is None:
        return None
    accepted, missed = (estimator(FRESH_SHOTS).deploy(run, state).value for state in states)
    return 1 - accepted, missed - fd.solve(fd.asymmetric_test(*states, EPSILON)).value, run.gap


def cell(way, device, qubits, draw):
    try:
        rows = [judged(way, device, qubits, draw, seed) for seed in SEEDS]
    except fd.PastLimitsError:
        return "too deep"
    if None in rows:
        return "-"
    return "{:.3f}, {:+.3f}, {:.2f}".format(*np.median(rows, axis=0))


def main(asked=()):
    warnings.simplefilter("ignore", fd.AccuracyWarning)
    print(f"ε = {EPSILON}, {SHOTS:,} shots a state, unmitigated; medians of {len(SEEDS)} problems")
    print("type I, type II above the noiseless optimum, width of the bounds")
    print("| Device | States |", " | ".join(WAYS), "|")
    for device in (DEVICES[name] for name in asked or DEVICES):
        for name, case in CASES.items():
            cells = [cell(way, device, *case) for way in WAYS.values()]
            print(f"| {device} | {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
