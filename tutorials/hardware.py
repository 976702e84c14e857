r"""
Certifying a GHZ source on a cloud machine
==========================================

A quantum processor in the cloud is noisy, charges for every job, and makes you wait in a queue.
Yours should make the state :math:`(|0000\rangle + |1111\rangle)/\sqrt{2}`. Does it? We find a test
that is short enough to run there, fit it to the machine's noise, and end with a verdict.

We rehearse the whole run on ``ibm-fez``, a local noise model of IBM's 156-qubit Fez machine. It is
reached through the same Qiskit calls as the real one, and needs the ``ibm`` extra but no account.
Nothing here runs on a real machine.

First comes a test on one copy. It may reject the good source with probability
:math:`\varepsilon = 0.1`, which is the type I error. Within that limit it should accept the worst
of three faults as rarely as possible, which is the type II error.
"""

import tempfile
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qp

import fdml_pl as fd


def source(angle=np.pi / 2, phase=0.0, stray=0.0):
    qp.RY(angle, 0)
    for wire in range(3):
        qp.CNOT([wire, wire + 1])
    qp.RZ(phase, 3)
    qp.RX(stray, 1)


faults = {
    "strong pulse": partial(source, angle=2.6),
    "phase drift": partial(source, phase=1.0),
    "stray rotation": partial(source, stray=1.0),
}
epsilon, shots, max_gates = 0.1, 10_000, 3
problem = fd.robust_test([source], list(faults.values()), epsilon)

# %%
# How few gates will do?
# ----------------------
#
# Every two-qubit gate adds noise. ``shallow`` searches classically for the best test within a
# budget of them, and its ``lower`` is the optimum of all measurements.

for budget in (0, max_gates):
    solved = fd.shallow(problem, budget)
    print(f"{budget} gates: type II error {solved.value:.3f}, against the best {solved.lower:.3f}")

# %%
# Ask for the price first
# -----------------------
#
# A *profile* is a small file that describes a device, and those of paid machines hold dated prices.
# ``learning_cost`` uses them offline. A paid profile won't start until you give it a cap.

settings = {"rounds": 4, "max_gates": max_gates}
forecasts = {
    name: fd.learning_cost(problem, fd.Estimator(name, shots=shots), **settings)
    for name in ("ibm", "ionq", "braket-garnet", "braket-cepheus")
}
for name, cost in forecasts.items():
    print(f"{name}: at most {cost.jobs} jobs and ${cost.price:,.0f}")

# %%
# Rehearse, stop and resume
# -------------------------
#
# A profile of our own gives the noise model IBM's prices, so that the rehearsal keeps a bill, which
# ``max_price`` caps. The checkpoint is written after every round. Here we press Ctrl-C after the
# second, and then make the same call again. On a real machine, it would also collect a job that was
# still in the queue, and not pay for that job twice. The cap covers both halves together.

folder = tempfile.TemporaryDirectory()
profile, checkpoint = Path(folder.name, "rehearsal.toml"), Path(folder.name, "run.json")
profile.write_text("""
device = "qiskit.remote"
arguments.backend = "FakeFez"

[rates]
date = "2026"
per_second = 1.60
seconds_per_job = 2.0
seconds_per_shot = 0.00035
""")


def learn(callback=None):
    estimator = fd.Estimator(profile, shots=shots, seed=0, max_price=forecasts["ibm"].price)
    return fd.learn(problem, estimator, **settings, checkpoint=checkpoint, callback=callback)


def press_ctrl_c(iterate):
    if iterate.step == 1:
        raise KeyboardInterrupt


try:
    learn(press_ctrl_c)
except KeyboardInterrupt:
    print("Stopped after two rounds.")
run = learn()

print(f"{run.jobs} jobs for ${run.price:.0f}")
assert run.jobs == 4 and run.price <= forecasts["ibm"].price

# %%
# Does the test keep its promise?
# -------------------------------
#
# We run the learned test on fresh shots of the noisy machine, beside the one that ``shallow`` found
# for a perfect machine. Nothing is mitigated, since a test must decide on each single copy.

machine = fd.Estimator(profile, shots=2 * shots, seed=1)
errors = {}
for label, test in (("found without noise", solved), ("learned with noise", run)):
    type_one = 1 - machine.deploy(test, source).value
    type_two = max(machine.deploy(test, fault).value for fault in faults.values())
    errors[label] = type_one, type_two
    print(f"{label}: type I error {type_one:.3f}, type II error {type_two:.3f}")

assert errors["found without noise"][0] > epsilon + 0.01  # by over four standard errors
assert errors["learned with noise"][0] < epsilon + 0.015
assert errors["learned with noise"][1] < solved.lower + 0.08

# %%
# Noise carries the first test past the limit on the type I error. The learned test has met that
# noise in every round, so it stays at the limit, and pays with a larger type II error.
#
# The verdict
# -----------
#
# One copy can't settle the question, but a few dozen can. ``sequential_test`` measures how each
# state answers the learned circuit on this machine, and gives every outcome a score. ``decide``
# adds up the scores of one copy after another, and stops at a threshold. Each kind of wrong verdict
# then has a probability of at most 0.001, as long as the machine doesn't drift.

test = fd.sequential_test(
    [source], list(faults.values()), alpha=0.001, beta=0.001, measurement=run, estimator=machine
)
print(f"{test.expected_copies:.0f} copies on average, or {test.fixed_copies} with no early stop")

verdicts = {name: machine.decide(test, state) for name, state in {"good": source, **faults}.items()}
for name, verdict in verdicts.items():
    print(f"{name}: accept={verdict.accept} after {verdict.copies} copies, ${verdict.price:.2f}")
assert [verdict.accept for verdict in verdicts.values()] == [True, False, False, False]

_, rows = plt.subplots(2, figsize=(6.4, 6), layout="constrained")
fd.plots.evidence(verdicts["good"], ax=rows[0])
fd.plots.evidence(verdicts["phase drift"], ax=rows[1])
plt.show()
folder.cleanup()

# %%
# The good source is above, and the phase drift below. Acceptance rules out the three faults that we
# listed, and says nothing of others, so list every fault that matters.
#
# The real thing
# --------------
#
# Save your account with Qiskit, copy the profile ``ibm`` from the folder that ``fdml devices``
# names, and fill in ``backend``. Then pass the copy's path in place of ``profile``. The profiles of
# Braket and IonQ work in the same way. Prices change, so put in your own, and start with a small
# ``max_price``.
