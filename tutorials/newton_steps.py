"""
First- against second-order steps
=================================

A swap test measures the Hessian of the dual, so an optimizer can take Newton steps. They are
fewer, but each has more circuits. Which is cheaper depends on whether you pay for steps, as in a
queue, or for shots.
"""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qp

import fdml_pl as fd

rng = np.random.default_rng(3)
kets = rng.normal(size=(3, 4)) + 1j * rng.normal(size=(3, 4))
sigma, *nulls = kets / np.linalg.norm(kets, axis=1, keepdims=True)
problem, temperature = fd.composite_test(nulls, sigma, [0.1, 0.2]), 0.05
best = fd.solve(problem, temperature=temperature)

######################################################################
# The Hessian from circuits
# -------------------------
#
# Each circuit evolves one null for a random time, swaps it with another under a control qubit, and
# makes the Fermi–Dirac measurement on both. The error bars count the random times and the shots.

estimator = fd.Estimator("fdml.spectral", shots=20_000, seed=0)
hessian = estimator.hessian(problem, best.mu, temperature)
exact = fd.dual_hessian(problem, best.mu, temperature)
print(hessian, exact.round(3), sep="\n")
assert np.all(np.abs(hessian.value - exact) < 4 * hessian.stderr + hessian.bias)

######################################################################
# Three optimizers, one loop
# --------------------------
#
# ``DualObjective`` gives a PennyLane optimizer what it needs. We follow each iterate's exact worst
# residual, which only a simulation can know.


def climb(optimizer, steps, second_order=False):
    estimator = fd.Estimator("fdml.spectral", shots=20_000, seed=0)
    objective = fd.DualObjective(problem, estimator, temperature)
    functions = {"grad_fn": objective.grad_fn}
    if second_order:
        functions["metric_tensor_fn"] = objective.metric_tensor_fn
    mu, shots, residuals = objective.initial(), [], []
    for _ in range(steps):
        mu = objective.project(optimizer.step(objective.cost, mu, **functions))
        shots.append(estimator.spent)
        residuals.append(np.abs(fd.dual_gradient(problem, mu, temperature)).max())
    return np.array(shots), np.array(residuals)


runs = {
    "gradient ascent": climb(qp.GradientDescentOptimizer(0.3), 120),
    "Adam": climb(qp.AdamOptimizer(0.05), 120),
    "Newton": climb(fd.NewtonOptimizer(), 20, second_order=True),
}

figure, (by_steps, by_shots) = plt.subplots(1, 2, sharey=True, figsize=(9, 3.5), layout="tight")
settled = {}
for name, (shots, residuals) in runs.items():
    by_steps.loglog(1 + np.arange(len(shots)), residuals, label=name)
    by_shots.loglog(shots, residuals)
    settled[name] = np.flatnonzero(residuals > 0.015)[-1] + 2
    print(
        f"{name} stays within 0.015 from step {settled[name]}: {shots[settled[name] - 1]:,} shots"
    )
by_steps.set(xlabel="steps", ylabel="worst residual")
by_shots.set(xlabel="total shots")
by_steps.legend()
plt.show()

assert settled["Newton"] < settled["Adam"] / 3

######################################################################
# Newton settles in far fewer steps, and needs no step size. In shots its lead is smaller, since
# :math:`c` constraints add :math:`c(c+1)/2` entries to each step. And first-order steps don't need
# 20,000 shots each: the tutorial on shots and temperature lets every optimizer use few.
