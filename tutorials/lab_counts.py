r"""
From a file of counts to a verdict
==================================

Last week you ran tomography on a source of Bell pairs: once when it was well aligned, and once when
its phase had drifted. All that you have is the file of counts. Which single measurement should you
make each morning to tell the two apart, and how many pairs will it take?

We have no laboratory, so a few lines of PennyLane stand in for one, and write the file. The package
never sees this circuit. With a file of your own, start at the next section.
"""

import json
import tempfile
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qp

import fdml_pl as fd

PHASES = {"aligned": 0.1, "drifted": 1.5}


@qp.qnode(qp.device("default.mixed", wires=2, seed=0))
def laboratory(source, rotate, readout):
    qp.Hadamard(0)
    qp.CNOT([0, 1])
    qp.RZ(PHASES[source], 1)
    qp.AmplitudeDamping(0.06, 0)
    qp.DepolarizingChannel(0.05, 1)
    rotate()
    return readout(wires=[0, 1])


def tomography(source, basis):
    def rotate():
        for wire, letter in enumerate(basis):
            getattr(qp, letter).compute_diagonalizing_gates(wire)

    counts = qp.set_shots(laboratory, 2000)(source, rotate, qp.counts)
    return {str(bits): int(count) for bits, count in counts.items()}


folder = tempfile.TemporaryDirectory()
file, bases = Path(folder.name, "counts.json"), ["".join(pair) for pair in product("XYZ", repeat=2)]
measured = {source: {basis: tomography(source, basis) for basis in bases} for source in PHASES}
with file.open("w") as stream:
    json.dump(measured, stream)

# %%
# Read the counts
# ---------------
#
# A ``MeasuredState`` takes the counts of each Pauli basis. The first letter and the first bit
# belong to the first qubit. For counts from Qiskit, pass ``bit_order="qiskit"``.

counts = json.loads(file.read_text())
folder.cleanup()
aligned, drifted = fd.MeasuredState(counts["aligned"]), fd.MeasuredState(counts["drifted"])
print(counts["aligned"]["XX"], aligned, sep="\n")

# %%
# The best test of one pair
# -------------------------
#
# The test may reject the aligned source one time in ten, and should accept the drifted one as
# rarely as possible. With no estimator, ``learn`` works from the counts alone. ``max_gates=0`` asks
# for a measurement of each qubit on its own, which is all that many laboratories can do.

problem = fd.asymmetric_test(aligned, drifted, epsilon=0.1)
run = fd.learn(problem, max_gates=0)
print(f"type II error {run.value.value:.3f} ± {run.value.stderr:.3f}")
print(f"with 95% confidence, no measurement does better than {run.lower:.3f}")

# %%
# A test that was fitted to the counts exactly would often break its limit on the true state, since
# the counts have sampling errors. ``learn`` leaves a margin for those. Our stand-in lets us check:
# each of the test's *settings* is a circuit to run, and a rule that turns the bits into an answer.


def accepted(source):
    settings = run.measurement.settings
    return sum(w * rule @ laboratory(source, turn, qp.probs) for w, turn, rule in settings)[0]


type_one, type_two = 1 - accepted("aligned"), accepted("drifted")
print(f"the true errors are {type_one:.3f} and {type_two:.3f}")
assert 0.06 < type_one < 0.1 and abs(type_two - run.value.value) < 4 * run.value.stderr

# %%
# Each morning
# ------------
#
# One pair says little, so we ask for a test that goes on until both errors are below 0.001. It
# tells the laboratory what to measure.

test = fd.sequential_test([aligned], [drifted], alpha=0.001, beta=0.001, max_gates=0)
((_, rotate, _),) = test.settings
print(qp.draw(rotate)([0, 1]))
print(f"{test.expected_copies:.0f} pairs on average, or {test.fixed_copies} with no early stop")

# %%
# The laboratory records the bits of one pair after another, and ``decide`` reads that record. You
# may call it after every pair: the limits hold whenever you stop.

_, rows = plt.subplots(2, figsize=(6.4, 6), layout="constrained")
for source, axes in zip(PHASES, rows, strict=True):
    record = qp.set_shots(laboratory, 100)(source, rotate, qp.sample)
    verdict = test.decide(np.asarray(record))
    print(f"{source}: accept={verdict.accept} after {verdict.copies} pairs")
    assert verdict.accept is (source == "aligned")
    fd.plots.evidence(verdict, ax=axes)
plt.show()

# %%
# The aligned source is above, and the drifted one below. The limits hold for the two sources as
# they were when the counts were taken. ``fdml learn``, ``fdml sequential`` and ``fdml decide`` do
# all this on the command line, from JSON or CSV files.
