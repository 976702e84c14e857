"""
From a laptop to hardware
=========================

Only the ``Estimator`` knows the device, so moving to hardware changes one argument. But gates are
noisy there and shots cost money, so it pays to rehearse. The profile ``ibm-fake`` is a local noise
model of a five-qubit IBM machine, reached through the same Qiskit calls as a real one. It needs
the ``ibm`` extra, and no account. Nothing here runs on a real machine.

We measure the ground state of a one-qubit operator at ‖A‖/T = 5, where outcome :math:`M`
has the probability 0.993.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qp

import fdml_pl as fd

A, temperature = 0.6 * qp.X(0) + 0.8 * qp.Z(0), 0.2
ground = np.linalg.eigh(qp.matrix(A))[1][:, 0]
ideal = 1 / (1 + np.exp(-5))

######################################################################
# Shallow circuits survive
# ------------------------
#
# All three protocols are within ``accuracy`` on a perfect machine. ``cost`` says what each asks
# of a real one, without sending anything, and the noise then takes its toll by the gate.

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
errors = {}
for protocol in (fd.Register(), fd.SignalProcessing(), fd.Dilation()):
    estimator = fd.Estimator("ibm-fake", protocol, shots=10_000, accuracy=5e-3, seed=0)
    cost = estimator.cost(A, temperature, ground)
    estimate = estimator.probability(A, temperature, ground)
    print(f"{estimate.protocol}: {cost.two_qubit_gates} CNOTs, {estimate}")
    name = type(protocol).__name__
    errors[name] = abs(estimate.value - ideal)
    left.errorbar(cost.two_qubit_gates, estimate.value, 2 * estimate.stderr, fmt="o", label=name)
left.axhline(ideal, color="black", linestyle="--", linewidth=1, label="ideal")
left.set(xlabel="two-qubit gates, before routing", ylabel="probability of M", title="Noise")
left.set_xticks(range(0, 19, 3))
left.legend()

assert errors["Dilation"] < 0.015 and errors["SignalProcessing"] < 0.05 < errors["Register"]

######################################################################
# The device's noise is in neither ``stderr`` nor ``bias``, so the register's small error bar is no
# comfort. ``Dilation`` wins here, but it diagonalises :math:`A` classically. ``SignalProcessing``
# doesn't have to, and is the one to use for a large Pauli sum or for states known only as copies.
#
# A circuit that doesn't fit is refused before anything is sent.

try:
    fd.Estimator("ibm-fake", fd.Register(6)).probability(A, temperature, ground)
except fd.PastLimitsError as error:
    print(error)

######################################################################
# Know the price, and set a budget
# --------------------------------
#
# The profile ``ibm`` is for real machines. It plans a whole run with no account and no
# connection, and exports any circuit as OpenQASM. The shots include two circuits in every job that
# calibrate the readout.

problem = fd.asymmetric_test([1, 0], np.array([1, 1j]) / np.sqrt(2), epsilon=0.2)
settings = {"temperature": 0.15, "optimizer": qp.GradientDescentOptimizer(0.9), "steps": 12}

planner = fd.Estimator("ibm", shots=2000)
price = fd.learning_cost(problem, planner, **settings)
print(price)
print(planner.qasm(A, temperature, ground)[0])

######################################################################
# Stop and resume
# ---------------
#
# Queues take hours, and laptops close. With ``checkpoint``, the same call goes on from the last
# step, and on a real machine it collects a job that it has already paid for. Here we press Ctrl-C
# after four steps.


def interrupt(iterate):
    if iterate.step == 3:
        raise KeyboardInterrupt


def learn(path, callback=None):
    estimator = fd.Estimator("ibm-fake", shots=2000, seed=0, budget=price.shots)
    return fd.learn(problem, estimator, checkpoint=path, callback=callback, **settings)


with tempfile.TemporaryDirectory() as folder:
    try:
        learn(Path(folder, "run.json"), interrupt)
    except KeyboardInterrupt:
        print("Stopped.")
    run = learn(Path(folder, "run.json"))

best = fd.solve(problem, temperature=settings["temperature"])
print(f"Type II error {run.value:.3f} ± {run.value.stderr:.3f}, against {best.value:.3f}")
print(f"It took {run.shots:,} shots.")
assert abs(run.value - best.value) < 0.03 and run.shots <= price.shots

right.plot([iterate.mu[0] for iterate in run.history], "o-", label="on the noise model")
right.axhline(best.mu[0], color="black", linestyle="--", linewidth=1, label="optimum")
right.axvline(3.5, color="grey", linestyle=":", label="stopped and resumed")
right.set(xlabel="step", ylabel="multiplier μ", title="Learning")
right.legend()
plt.show()

######################################################################
# The real thing
# --------------
#
# Save your account with Qiskit, copy the profile ``ibm`` from the folder that ``fdml devices``
# names, and fill in ``backend``. Then pass the copy's path in place of ``"ibm-fake"``. It won't run
# without ``budget``. The profiles ``braket`` and ``ionq`` work in the same way.
