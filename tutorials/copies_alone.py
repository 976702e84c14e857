"""
Learning a test from copies alone
=================================

Two circuits prepare two states, and nobody has a description of either. We can still learn the
best measurement to tell them apart, because copies of the states can stand in for the Hamiltonian
A = σ − μρ that defines it.

A ``CircuitState`` is such a state. Its hidden wires are thrown away, which makes it mixed.
"""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qp

import fdml_pl as fd


def leaky(wires):
    qp.RY(0.5, wires[0])
    qp.CRY(1.0, wires)


def tilted(wires):
    qp.RY(2.1, wires[0])
    qp.RZ(0.8, wires[0])


rho, sigma = fd.CircuitState(leaky, qubits=1, hidden=1), fd.CircuitState(tilted, qubits=1)
problem = fd.asymmetric_test(rho, sigma, epsilon=0.2)

######################################################################
# Evolution from copies
# ---------------------
#
# Density matrix exponentiation swaps the data a little with one fresh copy after another, forwards
# for :math:`\sigma` and backwards for :math:`\rho`. Here it runs gate by gate, on a device that
# can reset a wire for each new copy.

temperature = 0.25
A = problem.hamiltonian([0.8])
gates = fd.Estimator("default.mixed", fd.SignalProcessing(), shots=None, accuracy=0.1)
estimate = gates.probability(A, temperature, rho)
print(estimate, f"from {estimate.copies} copies, by {estimate.evolution}")

######################################################################
# What the copies buy
# -------------------
#
# The device ``fdml.spectral`` gives the same circuit's distribution in closed form, so that a
# million copies cost little more than a thousand. To see the error we let ourselves peek at the
# matrices, which the circuits never do. It falls as 1/steps, and as 1/steps² with extrapolation.

same = fd.Estimator("fdml.spectral", estimate.protocol, estimate.evolution, None, accuracy=0.1)
assert abs(same.probability(A, temperature, rho).value - estimate.value) < 1e-10

ideal = np.trace(fd.fermi_dirac(A, temperature) @ rho.matrix()).real
for extrapolate in (False, True):
    estimates = [
        fd.Estimator(
            "fdml.spectral", fd.Register(7), fd.DME(steps, extrapolate=extrapolate), None, 0.9
        ).probability(A, temperature, rho)
        for steps in (100, 300, 1000, 3000, 10_000)
    ]
    copies = [one.copies for one in estimates]
    errors = np.array([abs(one.value - ideal) for one in estimates])
    assert np.all(errors <= [one.bias for one in estimates])
    name = "extrapolated" if extrapolate else "plain"
    (line,) = plt.loglog(copies, errors, "o-", label=name)
    plt.loglog(
        copies, [one.bias for one in estimates], ":", color=line.get_color(), label="its bias"
    )
plt.xlabel("copies for one shot")
plt.ylabel("error of the probability")
plt.legend()
plt.show()

######################################################################
# Learning
# --------
#
# ``learn`` is called as ever. The estimator sees that the states are circuits, and takes as many
# steps of exponentiation as the accuracy needs.

run = fd.learn(problem, fd.Estimator("fdml.spectral", seed=0), temperature=0.1, steps=100)
best = fd.solve(problem, temperature=0.1)  # this simulates the states, to compare
print(f"Type II error {run.value.value:.4f} ± {run.value.stderr:.4f}, against {best.value:.4f}")
print(f"{run.shots:,} shots took {run.copies:.1e} copies, by {run.value.evolution}")
assert run.converged
assert abs(run.value.value - best.value) < 0.01

######################################################################
# That is the price of knowing nothing: each shot takes about
# :math:`(\|\alpha\|_1/T)^2/\text{accuracy}` copies, where :math:`\|\alpha\|_1 = 1 + \mu` is the
# total weight of the states in :math:`A`. It doesn't grow with the number of qubits.
