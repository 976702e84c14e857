"""
A max-cut relaxation
====================

Any semidefinite program becomes a measurement problem once its variable is divided by a bound on
its norm. Here we solve the Goemans–Williamson relaxation of max-cut that way, round it to a cut,
and check both against brute force.
"""

import matplotlib.pyplot as plt
import numpy as np

import fdml_pl as fd

rng = np.random.default_rng(3)
size = 16
adjacency = np.triu(rng.random((size, size)) < 0.35, 1).astype(float)
adjacency += adjacency.T
laplacian = np.diag(adjacency.sum(axis=1)) - adjacency

######################################################################
# Signs :math:`s_i = \pm 1` cut :math:`s^T L s / 4` edges. The relaxation puts any
# :math:`X \succeq 0` with ones on its diagonal in the place of :math:`s s^T`.

ones = [(np.diag(row), 1) for row in np.eye(size)]
solution = fd.solve(fd.sdp(laplacian / 4, equal=ones, maximise=True))
print(f"No cut has more than {solution.upper:.4f} of the {adjacency.sum() / 2:.0f} edges")

######################################################################
# Checking the bound
# ------------------
#
# The certificate is a vector of multipliers. For a maximisation their negatives :math:`y` make
# :math:`\mathrm{diag}(y) - L/4` positive semidefinite, so no cut exceeds :math:`\sum_i y_i`.

y = -solution.certificate()
assert np.linalg.eigvalsh(np.diag(y) - laplacian / 4)[0] > -1e-12
assert np.isclose(y.sum(), solution.value)

######################################################################
# Rounding to a cut
# -----------------
#
# :math:`X` holds the inner products of one unit vector for each vertex. A random hyperplane splits
# them into a cut, which on average has at least 0.878 of the relaxation's value.

values, modes = np.linalg.eigh(solution.matrix())
vectors = modes * np.sqrt(np.maximum(values, 0))


def cuts(signs):
    return ((signs @ laplacian) * signs).sum(axis=1) / 4


rounded = cuts(np.sign(rng.normal(size=(2000, size)) @ vectors.T))
every = cuts(1 - 2 * (np.arange(2**size)[:, None] >> np.arange(size) & 1))
print(f"The best rounded cut has {rounded.max():.0f} edges, and the best of all {every.max():.0f}")
assert 0.878 * solution.value <= rounded.mean() <= rounded.max() == every.max() <= solution.upper

######################################################################
# The left panel shows how the solver got there. The value closes in on the optimum as the
# temperature falls, until the bounds prove it to ``tol``.

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
steps = solution.history[:-1]
left.semilogy(
    [abs(step.value - solution.value) for step in steps], "o-", label="error of the value"
)
left.semilogy([step.temperature for step in steps], label="temperature")
left.set_xlabel("Newton step")
left.legend()

bins = np.arange(every.max() + 2) - 0.5
right.hist(every, bins, density=True, alpha=0.6, label="all cuts")
right.hist(rounded, bins, density=True, alpha=0.8, label="rounded cuts")
right.axvline(solution.upper, color="black", label="relaxation")
right.set_xlabel("edges cut")
right.set_ylabel("share of cuts")
right.legend()
plt.show()
