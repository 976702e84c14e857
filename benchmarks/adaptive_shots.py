"""The shots that adaptive and fixed counts need to reach an error of 0.005."""

import warnings

import numpy as np
import pennylane as qp

import fdml_pl as fd
from fdml_pl.learning.averaging import Tail
from tests.helpers import random_state

TEMPERATURE, TARGET, SEEDS = 0.05, 0.005, 20
PROBLEMS = range(7, 13)  # seeds; the rule's constants were chosen on 1 to 6
RULES = [10, 30, 100, 300, 1000, fd.AdaptiveShots()]


def error(problem, optimum, mu):
    """The distance from the optimum in value, or the worst violation, computed classically."""
    gradient = fd.dual_gradient(problem, mu, TEMPERATURE)
    value = fd.dual_energy(problem, mu, TEMPERATURE) - mu @ gradient
    return max(abs(value - optimum), gradient.max())


def needed(problem, optimum, shots, seed):
    """The shots after which a run's result is on target, and stays for as many again."""
    history, spent, hit = [], 0, None
    looks = {round(1.1**power) for power in range(15, 100)}

    def watch(step):
        nonlocal spent, hit
        if step.step in looks:
            mu = Tail(history, problem.is_inequality).best(step.mu)
            on_target = error(problem, optimum, mu) <= TARGET
            hit = (hit or spent) if on_target else None
        history.append(step)
        spent += step.shots
        return hit is not None and spent >= 2 * hit

    estimator = fd.Estimator("fdml.spectral", seed=seed)
    adam = qp.AdamOptimizer(0.05)
    run = fd.learn(problem, estimator, TEMPERATURE, adam, 8000, callback=watch, shots=shots)
    return hit if run.stopped_by == "callback" else np.inf


def main():
    warnings.simplefilter("ignore", fd.AccuracyWarning)
    print(f"Adam on two qubits with two nulls at T = {TEMPERATURE}: medians over {SEEDS} seeds.\n")
    print(f"| Problem | {' | '.join(map(str, RULES[:-1]))} | Adaptive | Best fixed ÷ adaptive |")
    print("|---" * (len(RULES) + 2) + "|")
    for number in PROBLEMS:
        rng = np.random.default_rng(number)
        *nulls, sigma = (random_state(rng, 4, 2) for _ in range(3))
        problem = fd.composite_test(nulls, sigma, [0.1, 0.2])
        optimum = fd.solve(problem, temperature=TEMPERATURE).value
        medians = [
            np.median([needed(problem, optimum, rule, seed) for seed in range(SEEDS)])
            for rule in RULES
        ]
        cells = " | ".join(f"{shots:,.0f}" for shots in medians)
        print(f"| {number} | {cells} | {min(medians[:-1]) / medians[-1]:.2f}× |", flush=True)


if __name__ == "__main__":
    main()
