"""fdml.spectral against lightning.qubit, and against itself as DME's steps and the qubits grow."""

import statistics
import time
import warnings
from functools import partial

import numpy as np
import pennylane as qp

import fdml_pl as fd
from tests.helpers import random_ket, random_state


def median_seconds(ways, rounds):
    """Each way's CPU time. They take turns, after one round that fills the caches of fits."""
    times = [[] for _ in ways]
    for _ in range(rounds + 1):
        for way, spent in zip(ways, times, strict=True):
            start = time.process_time()
            way()
            spent.append(time.process_time() - start)
    return [statistics.median(spent[1:]) for spent in times]


def learning():
    rng = np.random.default_rng(0)
    problem = fd.composite_test([random_ket(rng, 16) for _ in range(4)], random_ket(rng, 16), 0.1)

    def on(device):
        estimator = partial(fd.Estimator, device, fd.Register(6), seed=0)
        return lambda: fd.learn(problem, estimator(), 0.05, qp.AdamOptimizer(0.05))

    spectral, lightning = median_seconds([on("fdml.spectral"), on("lightning.qubit")], 9)
    print("200 steps of Adam: 4 data qubits, 4 pure nulls, Register(6), 1,000 shots.\n")
    print("| fdml.spectral | lightning.qubit | Ratio |\n|---|---|---|")
    print(f"| {spectral:.3f} s | {lightning:.2f} s | {lightning / spectral:.0f}× |\n")


def deep_dme():
    rng = np.random.default_rng(0)
    states = [random_state(rng, 4, 2) for _ in range(3)]
    counts = [10**3, 10**6, 10**9]

    def with_steps(steps):
        estimator = fd.Estimator("fdml.spectral", fd.Register(6), fd.DME(steps), seed=0)
        return lambda: estimator.probability(
            fd.Combination([1, -0.5, -0.5], states), 0.1, states[0]
        )

    times = median_seconds([with_steps(steps) for steps in counts], 15)
    print("One probability by DME: 2 data qubits, Register(6).\n")
    print("| Steps | Time | Ratio |\n|---|---|---|")
    for steps, seconds in zip(counts, times, strict=True):
        print(f"| {steps:,} | {1000 * seconds:.1f} ms | {seconds / times[0]:.1f}× |")


def wide_circuits():
    def with_qubits(qubits):
        def run():
            rng = np.random.default_rng(0)
            centre = rng.uniform(0, 2 * np.pi, (2, qubits, 3))
            shifts = rng.normal(size=(2, *centre.shape)) * 0.6 / np.sqrt(qubits)
            states = [
                fd.CircuitState(partial(qp.StronglyEntanglingLayers, centre + shift), qubits)
                for shift in shifts
            ]
            fd.learn(fd.asymmetric_test(*states, 0.1), fd.Estimator("fdml.spectral", seed=0))

        return run

    sizes = [2, 10, 14, 18]
    times = median_seconds([with_qubits(qubits) for qubits in sizes], 3)
    print("\n200 default steps on two pure circuit states, with their simulation.\n")
    print("| Qubits | Time | Ratio |\n|---|---|---|")
    for qubits, seconds in zip(sizes, times, strict=True):
        print(f"| {qubits} | {seconds:.2f} s | {seconds / times[0]:.1f}× |")


def main():
    warnings.simplefilter("ignore", fd.AccuracyWarning)  # the sizes are fixed on purpose
    learning()
    deep_dme()
    wide_circuits()


if __name__ == "__main__":
    main()
