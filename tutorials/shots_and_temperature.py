"""
What shots and temperature buy
==============================

The paper bounds the cost of stochastic ascent, and leaves open how it behaves in practice. Here we
measure that with ``sweep``, which runs ``learn`` for every combination of settings on the fast
simulator. Give it ``executor=`` a Dask client and ``directory=`` a folder, and the same call runs
on a cluster and resumes where it stopped.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pennylane as qp

import fdml_pl as fd

rng = np.random.default_rng(1)
factors = rng.normal(size=(3, 4, 2)) + 1j * rng.normal(size=(3, 4, 2))
sigma, *nulls = (factor @ factor.conj().T / np.linalg.norm(factor) ** 2 for factor in factors)
problem = fd.composite_test(nulls, sigma, [0.1, 0.2])

######################################################################
# Error against total shots
# -------------------------
#
# A list of grids lets Newton take fewer steps. A row's ``error`` is the learned measurement's exact
# distance from that temperature's optimum, in value or in a constraint.

common = {"seed": range(6), "temperature": 0.05}
first_order = {"gradient ascent": qp.GradientDescentOptimizer(0.6), "Adam": qp.AdamOptimizer(0.05)}
grids = [
    common | {"optimizer": first_order, "steps": 150, "shots": [10, 200, 4000]},
    common
    | {"optimizer": {"Newton": fd.NewtonOptimizer()}, "steps": 10, "shots": [2000, 8000, 32_000]},
]
table = pd.DataFrame(fd.sweep(problem, grids))

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="tight")
for name, rows in table.groupby("optimizer"):
    bands = rows.groupby("total_shots").error.quantile([0.25, 0.5, 0.75]).unstack()
    left.loglog(bands.index, bands[0.5], "o-", label=name)
    left.fill_between(bands.index, bands[0.25], bands[0.75], alpha=0.2)
    slope = np.polyfit(np.log(rows.total_shots), np.log(rows.error), 1)[0]
    print(f"{name}: the error goes as shots^{slope:.2f}")
    assert slope < -0.3
left.set(xlabel="total shots", ylabel="error (median and quartiles)")
left.legend()

######################################################################
# With their iterates averaged, first-order steps fall about as :math:`1/\sqrt{\text{shots}}`, even
# from ten shots a step. Newton spends more than half its shots on the Hessian, and catches up only
# once that stands clear of its noise.
#
# Temperature against bias
# ------------------------
#
# A warm measurement is blurred, and so misses the true optimum. A cold one needs a larger
# register, and gains nothing once its blur is below the noise of the shots.

optimum = fd.solve(problem).value
temperatures = [0.2, 0.1, 0.05, 0.02, 0.01]
cooled = pd.DataFrame(
    fd.sweep(problem, {"seed": range(6), "temperature": temperatures, "shots": 300})
)
misses = (cooled.exact_value - optimum).abs().groupby(cooled.temperature)
bias = [fd.solve(problem, temperature=temperature).value - optimum for temperature in temperatures]
bound = [fd.error_bounds(problem.dim, temperature).value for temperature in temperatures]

right.loglog(misses.median(), "o-", label="learned, 300 shots a step")
right.fill_between(misses.median().index, misses.quantile(0.25), misses.quantile(0.75), alpha=0.2)
right.loglog(temperatures, bias, "k--", label="the temperature's own bias")
right.loglog(temperatures, bound, "k:", label="the paper's bound")
right.set(xlabel="temperature", ylabel="distance from the optimum", ylim=(1e-4, 1))
right.legend()
plt.show()

assert np.all(np.less(bias, bound))
assert misses.median()[0.02] < 0.01 < misses.median()[0.2]

######################################################################
# The true bias is far below the bound :math:`T d \ln 2`, so the paper's temperature is much colder
# than is needed. With ``temperature=None``, ``learn`` anneals to about where the curve flattens.
