r"""
A thermal measurement as the last layer of a classifier
=======================================================

Can two qubits and one measurement tell two interlocking half-moons apart? A circuit called a
feature map turns each point :math:`x` of the plane into a state :math:`\rho(x)`. The thermal
measurement :math:`M = (e^{A/T} + I)^{-1}` then gives that state a probability, much as a sigmoid
does at the end of a neural network. We train the feature map, the operator :math:`A` and the
temperature :math:`T` together, and compare the result with a support-vector machine.
"""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qp
from sklearn.datasets import make_moons
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVC

import fdml_pl as fd

points, labels = make_moons(200, noise=0.2, random_state=0)
test_points, test_labels = make_moons(2000, noise=0.2, random_state=1)

# %%
# The model
# ---------
#
# The feature map has two layers. In each, both qubits turn by an angle that is a trainable linear
# function of the point, and a CNOT entangles them. The operator is
# :math:`A = \sum_k \theta_k H_k`, where the :math:`H_k` are Pauli products that don't all commute.
# Outcome :math:`M` names the moon with label 1, and it occurs when the first control wire reads 0.

data, control = ["a", "b"], range(4)
terms = [qp.Z("a"), qp.Z("b"), qp.X("a"), qp.X("b"), qp.Z("a") @ qp.Z("b"), qp.I("a")]


def feature_map(points, weights):
    for layer in weights:
        for wire, (across, up, offset) in zip(data, layer, strict=True):
            qp.RY(across * points[:, 0] + up * points[:, 1] + offset, wire)
        qp.CNOT(data)


@qp.qnode(qp.device("default.qubit", seed=0))
def circuit(points, weights, theta, log_temperature):
    feature_map(points, weights)
    fd.FermiDirac(qp.Hamiltonian(theta, terms), qp.math.exp(log_temperature), data, control)
    return qp.probs(control[0])


rng = np.random.default_rng(0)
weights = qp.numpy.array(rng.normal(size=(2, 2, 3)))
parameters = [weights, qp.numpy.zeros(len(terms)), qp.numpy.array(0.0)]

qp.draw_mpl(circuit, wire_order=[*data, *control])(points, *parameters)
plt.show()

# %%
# Training end to end
# -------------------
#
# We start from :math:`\theta = 0`, where the measurement is a fair coin, and minimise the
# cross-entropy. Training :math:`\ln T` keeps the temperature positive. Only :math:`A/T` matters to
# the outcome, so a small penalty on :math:`\theta/T` keeps it within what four control qubits
# resolve.


def loss(weights, theta, log_temperature):
    chances = circuit(points, weights, theta, log_temperature)
    right = chances[np.arange(len(labels)), 1 - labels]
    penalty = 1e-3 * qp.math.sum((theta / qp.math.exp(log_temperature)) ** 2)
    return penalty - qp.math.mean(qp.math.log(right))


optimizer, losses = qp.AdamOptimizer(0.1), []
for _ in range(70):
    parameters, value = optimizer.step_and_cost(loss, *parameters)
    losses.append(value)

# %%
# Against a support-vector machine
# --------------------------------
#
# The support-vector machine has a radial basis function kernel, tuned by cross-validation. Both
# models are scored on 2,000 points that neither has seen. The circuit is scored twice: by its exact
# probabilities, and by the majority of 25 shots for each point, as a device would give them.

svm = GridSearchCV(SVC(), {"C": [1, 10, 100], "gamma": [0.5, 1, 2]}).fit(points, labels)
scores = {
    "support-vector machine": svm.score(test_points, test_labels),
    "circuit": np.mean((circuit(test_points, *parameters)[:, 0] > 0.5) == test_labels),
}
shots = qp.set_shots(circuit, 25)(test_points, *parameters)
scores["circuit, 25 shots"] = np.mean((shots[:, 0] > 0.5) == test_labels)
for name, score in scores.items():
    print(f"{name}: {score:.1%}")
assert scores["circuit"] > scores["support-vector machine"] - 0.02

# %%
# The loss falls from :math:`\ln 2`, that of a fair coin. The learned probability bends around both
# moons, and passes through 1/2 close to the support-vector machine's boundary wherever there are
# points. Far from them it repeats, because the feature map is made of rotations.

across, up = np.meshgrid(np.linspace(-1.7, 2.7, 60), np.linspace(-1.2, 1.7, 40))
grid = np.column_stack([across.ravel(), up.ravel()])
chances = circuit(grid, *parameters)[:, 0].reshape(across.shape)
margins = svm.decision_function(grid).reshape(across.shape)

figure, (left, right) = plt.subplots(
    1, 2, figsize=(10, 4), width_ratios=[2, 3], layout="constrained"
)
left.plot(losses)
left.set(xlabel="step", ylabel="cross-entropy with penalty", ylim=(0, None))
shading = right.contourf(across, up, chances, np.linspace(0, 1, 11), cmap="RdBu", alpha=0.7)
right.contour(across, up, margins, [0], colors="black", linestyles="dashed")
right.scatter(*points.T, c=labels, cmap="RdBu", edgecolors="white", s=22)
right.plot([], [], "k--", label="support-vector machine's boundary")
right.set(xlabel="first feature", ylabel="second feature")
right.legend(loc="lower left")
figure.colorbar(shading, label="probability of outcome M")
plt.show()
