"""The bounds of ``learn(rounds=4)`` on pure circuits, against ``solve`` on the true states."""

import sys
import warnings
from functools import partial

import numpy as np
import pennylane as qp

import fdml_pl as fd
from benchmarks.circuit_states import ansatz

ROUNDS, FIRST_SEED = 4, 1000  # the method's constants were chosen on lower seeds
HEADER = (
    "| Problem | Runs | Bounds hold | Median width | Widest | From overlaps | Median excess |\n"
    + "|---" * 7
    + "|"
)


def layered(rng, count, qubits, spread=2 * np.pi, layers=2):
    seeds = rng.integers(2**31, size=count)
    return [fd.CircuitState(ansatz(seed, qubits, 0, layers, spread)) for seed in seeds]


def loaded(kets):
    wires = range(int(np.log2(len(kets[0]))))
    return [fd.CircuitState(partial(qp.StatePrep, ket, wires, normalize=True)) for ket in kets]


def frame(rng, dim):
    return np.linalg.qr(rng.normal(size=(dim, dim)) + 1j * rng.normal(size=(dim, dim)))[0]


def last_against_rest(states, epsilon=0.1, copies=1):
    return fd.composite_test(states[:-1], states[-1], epsilon, copies)


def wide(rng):
    return last_against_rest(layered(rng, 4, 12, rng.uniform(0.2, 0.6)))


def orthogonal(rng):
    nulls = frame(rng, 4)[:3]
    return last_against_rest(loaded([*nulls, *frame(rng, 4)[:1]]))


def ring(rng):
    """Each state overlaps only its two neighbours, so no triple shows the phase round the ring."""
    basis, turns = frame(rng, 4), np.exp(2j * np.pi * rng.random(4))
    kets = [basis[k] + turns[k] * basis[(k + 1) % 4] for k in range(4)]
    return last_against_rest(loaded(kets))


def robust(rng):
    states = layered(rng, 4, 2, 1.5)
    return fd.robust_test(states[:2], states[2:], 0.1)


def small(rng):
    return last_against_rest(layered(rng, 3, 2, 2.0, layers=1))


SMALL = {
    "2 complex states of 1 qubit": lambda rng: last_against_rest(layered(rng, 2, 1)),
    "2 states, least error": lambda rng: fd.symmetric_test(*layered(rng, 2, 2), prior=0.4),
    "2 states, ε = 0.01": lambda rng: last_against_rest(layered(rng, 2, 2, 1.5), 0.01),
    "4 states of 1 qubit": lambda rng: last_against_rest(layered(rng, 4, 1)),
    "4 states of 3 qubits": lambda rng: last_against_rest(layered(rng, 4, 3, 1.0)),
    "6 states of 3 qubits": lambda rng: last_against_rest(layered(rng, 6, 3, 1.0)),
    "3 orthogonal nulls": orthogonal,
    "4 states in a ring": ring,
    "3 nearly parallel states": lambda rng: last_against_rest(layered(rng, 3, 3, 0.05)),
    "3 states, 4 copies": lambda rng: last_against_rest(layered(rng, 3, 1, 0.8), copies=4),
    "2 nulls, 2 alternatives": robust,
}


def noisy(channel, strength):
    def after(gate, **_):
        for wire in gate.wires:
            channel(strength, wire)

    model = qp.NoiseModel({qp.noise.op_in([qp.CNOT, qp.CZ]): after})
    return qp.add_noise(qp.device("default.mixed"), model)


NOISES = {
    "Depolarising, 0.1%": partial(noisy, qp.DepolarizingChannel, 0.001),
    "Depolarising, 2%": partial(noisy, qp.DepolarizingChannel, 0.02),
    "Damping, 2%": partial(noisy, qp.AmplitudeDamping, 0.02),
    "Dephasing, 2%": partial(noisy, qp.PhaseFlip, 0.02),
    "Stray RZ(0.1)": partial(noisy, qp.RZ, 0.1),
    "Misreading, 2%": partial(qp.device, "default.mixed", readout_prob=0.02),
}


def row(name, build, device, runs, shots, rounds=ROUNDS, **settings):
    found = []
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        problem = build(np.random.default_rng(seed))
        estimator = fd.Estimator(device, shots=shots, seed=seed)
        run, optimum = fd.learn(problem, estimator, rounds=rounds, **settings), fd.solve(problem)
        holds = run.lower - 1e-6 <= optimum.value <= run.upper + 1e-6
        found.append([holds, run.gap, "overlaps" in run.advice, run.value.value - optimum.value])
    holds, widths, origins, excesses = np.transpose(found)
    print(
        f"| {name} | {runs} | {holds.mean():.0%} | {np.median(widths):.3f} | {widths.max():.3f} | "
        f"{origins.mean():.0%} | {np.median(excesses):.3f} |",
        flush=True,
    )


def main(parts=()):
    warnings.simplefilter("ignore", fd.AccuracyWarning)
    if not parts or "wide" in parts:
        print(f"Four circuits of 12 qubits, with 20,000 shots a state and round:\n\n{HEADER}")
        row("fdml.spectral", wide, "fdml.spectral", 40, 20_000)
        row("lightning.qubit", wide, "lightning.qubit", 4, 20_000)
    if not parts or "small" in parts:
        print(f"\nOn fdml.spectral, with 2,000 shots a state and round:\n\n{HEADER}")
        for name, build in SMALL.items():
            row(name, build, "fdml.spectral", 20, 2000)
    if not parts or "noisy" in parts:
        print(f"\nThree states of 2 qubits with noise, in 2 rounds of 20,000 shots:\n\n{HEADER}")
        for name, device in NOISES.items():
            row(name, small, device(), 4, 20_000, rounds=2, temperature=1.0)


if __name__ == "__main__":
    main(sys.argv[1:])
