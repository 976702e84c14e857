"""
Is it the ground state of H₂, or only Hartree–Fock?
===================================================

A device claims to prepare the ground state of a stretched hydrogen molecule. It is allowed some
noise, of a kind that we don't know. We want one measurement, on one copy, that passes the honest
device 90% of the time whatever its noise, and passes the uncorrelated Hartree–Fock state as
rarely as possible. We will certify the best such test classically, and then learn it from
circuits.
"""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qp

import fdml_pl as fd

geometry = np.array([[0.0, 0.0, 0.0], [0.0, 0.0, 4.0]])  # in Bohr radii
hamiltonian, qubits = qp.qchem.molecular_hamiltonian(qp.qchem.Molecule(["H", "H"], geometry))
energies, eigenstates = np.linalg.eigh(qp.matrix(hamiltonian, wire_order=range(qubits)))
hartree_fock = np.eye(2**qubits)[0b1100]
print(
    f"Ground energy {energies[0]:.4f} Ha, overlap {abs(hartree_fock @ eigenstates[:, 0]) ** 2:.3f}"
)

######################################################################
# The hypotheses
# --------------
#
# PennyLane computes the ground state under each noise model. Together they are a *composite* null
# hypothesis.


@qp.qnode(qp.device("default.mixed", wires=qubits))
def noisy_ground_state(channel, strength):
    qp.StatePrep(eigenstates[:, 0], range(qubits))
    for wire in range(qubits):
        channel(strength, wire)
    return qp.density_matrix(range(qubits))


nulls = [noisy_ground_state(qp.PhaseDamping, 0.05), noisy_ground_state(qp.AmplitudeDamping, 0.1)]
problem = fd.composite_test(nulls, hartree_fock, epsilons=0.1)

best = fd.solve(problem)
print(f"Hartree–Fock passes the best test with probability {best.lower:.7f} to {best.upper:.7f}")

######################################################################
# Learning the test
# -----------------
#
# The best test is the limit, as :math:`T \to 0`, of the Fermi–Dirac measurement
# :math:`M = (e^{A/T} + I)^{-1}` with :math:`A = \sigma - \sum_i \mu_i \rho_i`. There is one
# multiplier :math:`\mu_i` for each null. At each step the estimator measures how often each null
# passes, and Adam raises the multiplier of any that passes too rarely.

temperature = 0.05
estimator = fd.Estimator("lightning.qubit", shots=1000, seed=0)
run = fd.learn(problem, estimator, temperature, qp.AdamOptimizer(0.05), steps=120, track_value=True)

thermal = fd.solve(problem, temperature=temperature)
print(f"Learned: {run.value.value:.4f} ± {run.value.stderr:.4f} with {run.value.protocol}")
print(f"Best at this temperature: {thermal.value:.4f}")
assert run.converged
assert abs(run.value.value - thermal.value) < 0.02

fd.plots.convergence(run, best)
plt.show()

######################################################################
# In your own circuit
# -------------------
#
# The result is just ``run.mu`` and a temperature. ``FermiDirac`` puts that measurement at the end
# of any QNode, where the first control wire reads 0 for "pass".


@qp.qnode(qp.device("lightning.qubit"))
def passes(state):
    qp.StatePrep(state, range(qubits))
    controls = [f"control {index}" for index in range(6)]
    fd.FermiDirac(problem.hamiltonian(run.mu), temperature, range(qubits), controls)
    return qp.probs(controls[0])


print(qp.draw(passes, show_matrices=False)(hartree_fock))
print(f"The noiseless ground state passes with probability {passes(eigenstates[:, 0])[0]:.3f}")
assert abs(passes(hartree_fock)[0] - run.value.value) < 4 * run.value.stderr + 2 * run.value.bias
