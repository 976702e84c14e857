r"""
Which way to learn is cheapest?
===============================

A test can be learned by many small gradient steps, by a few Newton steps, or in a dozen large
rounds. On a cloud device you wait once for each batch of circuits, and pay for each shot. Which
method needs the fewest of each?

We will measure that with ``sweep``, which runs ``learn`` for every combination of settings. It uses
``fdml.spectral``, a simulator that computes the circuits' outcomes in closed form.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pennylane as qp

import fdml_pl as fd

rng = np.random.default_rng(1)
factors = rng.normal(size=(3, 4, 2)) + 1j * rng.normal(size=(3, 4, 2))
sigma, *nulls = (factor @ factor.conj().T / np.linalg.norm(factor) ** 2 for factor in factors)
problem = fd.composite_test(nulls, sigma, epsilons=[0.1, 0.2])

# %%
# The landscape
# -------------
#
# The test must pass two mixed states :math:`\rho_1` and :math:`\rho_2`, and fail a third,
# :math:`\sigma`. It is the thermal measurement :math:`M = (e^{A/T} + I)^{-1}` of
# :math:`A = \sigma - \mu_1\rho_1 - \mu_2\rho_2` at a temperature :math:`T`. Learning means finding
# the two *multipliers* :math:`\mu_i`, which maximise a concave *dual function*.
#
# Circuits measure that function's gradient, and a swap test measures its Hessian. The figure shows
# three paths to the top. Adam creeps along a curve. The default steps lengthen while the gradients
# agree. Newton's method knows the curvature, and arrives in three or four steps.

temperature = 0.05
best = fd.solve(problem, temperature=temperature)
grid = np.linspace(0, 1.8 * best.mu.max(), 40)
heights = [[fd.dual(problem, [first, second], temperature) for first in grid] for second in grid]
plt.colorbar(plt.contourf(grid, grid, heights, 30, cmap="Greys_r"), label="dual function")

for name, optimizer, steps in [
    ("Adam, 100 steps", qp.AdamOptimizer(0.05), 100),
    ("default, 40 steps", None, 40),
    ("Newton, 10 steps", fd.NewtonOptimizer(), 10),
]:
    estimator = fd.Estimator("fdml.spectral", shots=20_000, seed=0)
    run = fd.learn(problem, estimator, temperature, optimizer, steps)
    assert run.converged
    plt.plot(*np.transpose([step.mu for step in run.history]), ".-", label=name)
plt.plot(*best.mu, "*", color="red", markersize=12, label="maximum")
plt.xlabel("multiplier μ₁")
plt.ylabel("multiplier μ₂")
plt.legend()
plt.show()

# %%
# Error against shots
# -------------------
#
# One run proves little, so we repeat each setting with six seeds. Each grid below gives one method
# three numbers of shots. A row's ``error`` is computed exactly. It is the learned test's distance
# from the optimum of its temperature, in the type II error or in a constraint, whichever is larger.

common = {"seed": range(6), "temperature": temperature}
methods = {
    "default steps, 151 batches": {"steps": 150, "shots": [10, 200, 4000]},
    "Newton, 11 batches": {
        "optimizer": fd.NewtonOptimizer(),
        "steps": 10,
        "shots": [2000, 8000, 32_000],
    },
    "12 rounds": {"rounds": 12, "shots": [500, 5000, 50_000]},
}
for name, settings in methods.items():
    table = pd.DataFrame(fd.sweep(problem, common | settings))
    spent = table.groupby("shots").total_shots.median()
    errors = table.groupby("shots").error.quantile([0.25, 0.5, 0.75]).unstack()
    assert errors[0.5].iloc[-1] < errors[0.5].iloc[0]
    plt.loglog(spent, errors[0.5], "o-", label=name)
    plt.fill_between(spent, errors[0.25], errors[0.75], alpha=0.2)
plt.xlabel("shots in the whole run")
plt.ylabel("error of the learned test (median and quartiles)")
plt.legend()
plt.show()

# %%
# Gradient steps get the most out of each shot, and the other two need a tenth of their batches.
# They work from as few as ten shots a step, because ``learn`` averages its last steps. Newton's
# method spends more than half its shots on the Hessian.
#
# How cold is cold enough?
# ------------------------
#
# So far the aim was the optimum at :math:`T = 0.05`. A warm measurement is blurred, and so misses
# the true optimum. A cold one needs a deeper circuit, and gains nothing once its blur is below the
# noise of the shots.

optimum, temperatures = fd.solve(problem).value, [0.2, 0.1, 0.05, 0.02, 0.01]
grid = {"seed": range(6), "temperature": temperatures, "shots": 300}
table = pd.DataFrame(fd.sweep(problem, grid))
misses = (table.exact_value - optimum).abs().groupby(table.temperature)
blur = [fd.solve(problem, temperature=one).value - optimum for one in temperatures]
bound = [fd.error_bounds(problem.dim, one).value for one in temperatures]
assert np.all(np.less(blur, bound))
assert misses.median()[0.02] < 0.01 < misses.median()[0.2]

plt.loglog(misses.median(), "o-", label="learned, with 300 shots a step")
plt.fill_between(misses.median().index, misses.quantile(0.25), misses.quantile(0.75), alpha=0.2)
plt.loglog(temperatures, blur, "k--", label="best test at that temperature")
plt.loglog(temperatures, bound, "k:", label="the paper's bound, T·d·ln 2")
plt.ylim(1e-4, 1)
plt.xlabel("temperature T")
plt.ylabel("distance from the least type II error")
plt.legend()
plt.show()

# %%
# The blur is far below the paper's bound, in which :math:`d = 4` is the dimension. If you give no
# temperature, ``learn`` cools until the blur is below the noise of its result.
#
# To run a larger sweep on a cluster, give it a Dask client as ``executor=``. With ``directory=`` it
# also resumes where it stopped.
