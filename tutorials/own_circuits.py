r"""
Learning a test from your own circuits
======================================

A variational circuit is meant to prepare a certain three-qubit state, but its angles may have
drifted. You get one copy of its output. Which measurement passes the right state nine times in ten,
and passes the drifted one as rarely as possible?

We will learn that measurement from the two circuits alone. Nothing here writes down a state, so the
same code works where the states are too large to simulate.
"""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qp

import fdml_pl as fd

rng = np.random.default_rng(1)
angles, direction = rng.uniform(0, 2 * np.pi, (2, 3, 3)), rng.normal(0, 0.3, (2, 3, 3))


@qp.qnode(qp.device("default.qubit", wires=3))
def ansatz(drift):
    qp.StronglyEntanglingLayers(angles + drift * direction, wires=range(3))
    return qp.state()


qp.draw_mpl(ansatz, level="device", style="black_white")(0.0)
plt.show()

# %%
# The question
# ------------
#
# Call the right state :math:`\rho` and the drifted one :math:`\sigma`. A test is an operator
# :math:`0 \le M \le I`, which passes a state with probability :math:`\mathrm{Tr}[M\rho]`. Failing
# :math:`\rho` is the *type I error*, and we allow 0.1 of it. Passing :math:`\sigma` is the *type II
# error*, which we minimise. A QNode with its arguments bound is a state.

rho, sigma = partial(ansatz, 0.0), partial(ansatz, 1.0)
problem = fd.asymmetric_test(rho, sigma, epsilon=0.1)

# %%
# Twelve rounds
# -------------
#
# The best test is a *thermal measurement* :math:`M = (e^{A/T} + I)^{-1}` at a low temperature
# :math:`T`, with :math:`A = \sigma - \mu\rho`. Only the number :math:`\mu` is unknown. In each
# of its first two rounds ``learn`` measures the states' overlap. In the others it tries several
# values of :math:`\mu`, and counts how often each state passes.

estimator = fd.Estimator("lightning.qubit", shots=20_000, seed=0)
run = fd.learn(problem, estimator, rounds=12)
print(f"Type II error: {run.value.value:.3f} ± {run.value.stderr:.3f}, by {run.value.protocol}")
print(f"The best possible lies between {run.lower:.3f} and {run.upper:.3f}")

# %%
# Those bounds come from that overlap. Three qubits are easy to simulate, so we can check them
# against the classical solver. The figure shows the rounds closing in on its optimum.

best = fd.solve(problem)
assert run.converged and run.lower <= best.value <= run.upper

fd.plots.convergence(run, best).set_ylabel("type II error")
plt.show()

# %%
# Using the test
# --------------
#
# ``deploy`` runs the learned test on any state. The test was made for a drift of 1, and the figure
# shows what it does to other drifts. At a drift of 0 it passes nine times in ten, as we asked.

drifts = np.linspace(0, 2, 9)
passes = [estimator.deploy(run, partial(ansatz, drift)) for drift in drifts]
assert abs(passes[0].value - 0.9) < 0.01

plt.errorbar(drifts, [one.value for one in passes], [2 * one.stderr for one in passes], fmt="o-")
plt.axhline(0.9, color="grey", linestyle="--", label="required at a drift of 0")
plt.xlabel("drift of the angles")
plt.ylabel("probability of passing the test")
plt.legend()
plt.show()

# %%
# How deep are the circuits?
# --------------------------
#
# A circuit has to build :math:`A` out of the two states. The paper does so from fresh copies, by
# *density matrix exponentiation*. But we have the states' circuits, and can also run them
# backwards. ``Qubitization`` uses that to make the measurement in one shot. ``Moments`` estimates
# the same probability from many circuits, of which few are deep. ``cost`` counts the gates and runs
# nothing.

methods = {
    "density matrix exponentiation": fd.Estimator(evolution="dme"),
    "Qubitization": fd.Estimator(protocol="qubitization"),
    "Moments (its deepest circuit)": fd.Estimator(protocol="moments"),
}
A, temperatures = problem.hamiltonian(run.mu), [0.4, 0.2, 0.1, 0.05]
gates = {
    name: [method.cost(A, temperature, rho).two_qubit_gates for temperature in temperatures]
    for name, method in methods.items()
}
assert gates["density matrix exponentiation"][-1] > 1000 * gates["Qubitization"][-1]

for name, counts in gates.items():
    plt.semilogy(1 / np.array(temperatures), counts, "o-", label=name)
plt.xlabel("inverse temperature 1/T")
plt.ylabel("two-qubit gates in one circuit")
plt.legend()
plt.show()

# %%
# Running the circuits backwards saves a factor of a thousand or more. An estimator therefore uses
# ``Qubitization`` for circuit states on a noiseless simulator, and ``Moments`` on any other device.
