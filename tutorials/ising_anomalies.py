r"""
Where does the normal end?
==========================

A chain of spins with the Hamiltonian

.. math:: H(g) = -\sum_k Z_k Z_{k+1} - g \sum_k X_k

is a ferromagnet in a weak field :math:`g`. An endless ring of them stops being one at
:math:`g = 1`. Suppose that we have only seen ferromagnets, and know of no other phase. Can a
measurement that is made from them alone find the transition?
"""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qp

import fdml_pl as fd

qubits = 8
bonds = qp.sum(*(qp.Z(k) @ qp.Z((k + 1) % qubits) for k in range(qubits)))
field = qp.sum(*(qp.X(k) for k in range(qubits)))
ZZ, X = (term.sparse_matrix(range(qubits)).toarray().real for term in (bonds, field))


def ground_states(fields):
    return [np.linalg.eigh(-ZZ - g * X)[1][:, 0] for g in fields]


examples = ground_states(np.random.default_rng(0).uniform(0.3, 0.6, 40))

# %%
# A soft projector
# ----------------
#
# Let :math:`C` be the mean of the examples. Its leading eigenvectors are their principal
# components. The detector measures :math:`M = (e^{(\lambda I - C)/T} + I)^{-1}`, which keeps the
# components whose eigenvalues are well above :math:`\lambda`, and drops those well below. It
# chooses :math:`\lambda` so that the examples pass with the mean probability ``retained``.

detector = fd.FermiDiracDetector(retained=0.98).fit(examples)
print(f"Threshold {detector.threshold:.2f}, with {detector.components:.2f} components kept")
assert np.isclose(detector.score_samples(examples).mean(), 0.98)

# %%
# Sweeping the field
# ------------------
#
# A state's score is the probability that it passes. We compute it for many fields, and measure a
# few of them on ``lightning.qubit``.

fields = np.linspace(0.4, 2, 33)
states = ground_states(fields)
scores = detector.score_samples(states)
measured = detector.score_samples(states[::6], fd.Estimator("lightning.qubit", shots=500, seed=0))
assert np.all(np.abs(measured - scores[::6]) < 4 * measured.stderr)

steepest = fields[np.gradient(scores).argmin()]
first_alarm = fields[detector.predict(states) == -1].min()
print(f"The first alarm is at g = {first_alarm:.2f}, and the steepest fall at g = {steepest:.2f}")
assert 0.55 < first_alarm < 0.75 and abs(steepest - 1) < 0.1

_, axes = plt.subplots(layout="constrained")
axes.axvspan(0.3, 0.6, color="0.92", label="the examples' fields")
axes.axvline(steepest, color="0.6", linewidth=0.8, label="steepest fall")
axes.plot(fields, scores, label="exact")
axes.errorbar(fields[::6], measured.value, measured.stderr, fmt="o", label="500 shots")
axes.set(xlabel="field $g$", ylabel="score", ylim=(0, 1.05))
axes.legend()
plt.show()

# %%
# The two answers differ. ``predict`` raises an alarm as soon as a state scores below nearly all
# the normal ones, which happens just past the examples' fields. That says that the state is new,
# and not that its phase is. The transition shows where the score falls fastest, since the ground
# state changes fastest there. On eight spins that is already close to :math:`g = 1`.
