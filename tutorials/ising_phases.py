"""
Learning the phase of Ising ground states
=========================================

A Fermi–Dirac machine is a measurement that learns. We show it ground states of the Ising ring
H = −Σ ZZ − g Σ X from deep inside each phase, and ask it about fields
that it has never seen.
"""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qp

import fdml_pl as fd

qubits = 6
bonds = qp.sum(*(qp.Z(k) @ qp.Z((k + 1) % qubits) for k in range(qubits)))
field = qp.sum(*(qp.X(k) for k in range(qubits)))
ZZ, X = (qp.matrix(term, wire_order=range(qubits)).real for term in (bonds, field))


def ground_states(fields):
    return [np.linalg.eigh(-ZZ - g * X)[1][:, 0] for g in fields]


def phases(fields):
    return np.where(fields < 1, "ferromagnet", "paramagnet")


seen = np.r_[np.linspace(0.25, 0.6, 10), 1 / np.linspace(0.25, 0.6, 10)]
unseen = np.geomspace(0.25, 4, 60)
training, test = (ground_states(seen), phases(seen)), (ground_states(unseen), phases(unseen))

######################################################################
# Training for one shot
# ---------------------
#
# The machine measures :math:`M = (e^{A/T} + I)^{-1}` with :math:`A = \sum_j \theta_j H_j`, and
# outcome :math:`M` says "ferromagnet". With ``votes=1`` it minimises the error of a single shot.

terms = [bonds, field, qp.I(0)]
exact = fd.FermiDiracMachine(terms, votes=1).fit(*training)
print("theta:", exact.theta.round(2))

######################################################################
# Training from circuits
# ----------------------
#
# Given an estimator, ``fit`` sees only shots: the thermal measurement gives the loss, and Hadamard
# tests give its gradient. This machine is trained for a majority of 15 shots.

estimator = fd.Estimator("fdml.spectral", shots=1000, seed=0)
sampled = fd.FermiDiracMachine(terms, votes=15)
sampled.fit(*training, estimator, optimizer=qp.AdamOptimizer(0.2), steps=40, batch_size=20)
print(sampled.training)

######################################################################
# One shot, and many
# ------------------
#
# A majority of many shots is right whenever the probability is on the right side of 1/2. A single
# shot is not, and near the transition no measurement can make it so: the states barely differ.
# ``bayes_risk`` gives the best that any measurement could do, even knowing the test states.
# Three terms fall some points short of it.

limit = 1 - fd.solve(fd.bayes_risk(test[0], unseen > 1)).value
print(f"limit for one shot: {limit:.3f}")
for name, machine in [("exact", exact), ("from shots", sampled)]:
    scores = [machine.score(*test, votes=votes) for votes in (1, 15, None)]
    print("{}: one shot {:.3f}, 15 shots {:.3f}, many {:.3f}".format(name, *scores))
    assert scores[2] > 0.95
assert sampled.score(*test, votes=1) < exact.score(*test, votes=1) < limit

######################################################################
# On a device
# -----------
#
# An estimator also runs the trained measurement, here gate by gate. Both curves cross 1/2 close to
# the critical field, :math:`g = 1`.

device = fd.Estimator("lightning.qubit", shots=200, seed=0)
measured = sampled.predict_proba(test[0][2::5], device)[:, 0]
curves = [machine.predict_proba(test[0])[:, 0] for machine in (exact, sampled)]
assert np.abs(measured - curves[1][2::5]).max() < 4 * 0.5 / np.sqrt(200)

_, axes = plt.subplots(layout="constrained")
axes.axvspan(0.25, 0.6, color="0.92", label="training fields")
axes.axvspan(1 / 0.6, 4, color="0.92")
axes.axhline(0.5, color="0.6", linewidth=0.8)
axes.axvline(1, color="0.6", linewidth=0.8)
axes.plot(unseen, curves[0], label="trained exactly, for one shot")
axes.plot(unseen, curves[1], label="trained from shots, for 15")
axes.plot(unseen[2::5], measured, "o", color="C1", label="its circuit, 200 shots")
axes.set(xscale="log", xlabel="field g", ylabel='probability of "ferromagnet"', xlim=(0.25, 4))
axes.set_xticks([0.25, 0.5, 1, 2, 4], ["0.25", "0.5", "1", "2", "4"])
axes.minorticks_off()
axes.legend()
plt.show()
