"""The calls that wrote the samples of circuit states, with commit ce931a8."""

import pennylane as qp

import fdml_pl as fd


def evolved(letter):
    """On four wires, the release's identity of this gate left out the words."""
    H = qp.sum(*(letter(k) @ letter(k + 1) for k in range(3)))
    return fd.asymmetric_test(lambda: qp.evolve(H, 0.7), lambda: qp.I(range(4)), 0.2)


def noisy():
    def rho():
        qp.MottonenStatePreparation([0.1, 0.7, 0.5, 0.5], ["a", "b"])
        qp.DepolarizingChannel(0.1, "a")
        qp.AngleEmbedding([0.3, 0.4], ["a", "b"])
        qp.AmplitudeDamping(0.2, "a")
        qp.cond(qp.measure("b", reset=True), qp.QFT)(["b", "a"])

    return fd.asymmetric_test(rho, lambda: qp.pow(qp.SWAP(["a", "b"]), 0.5), 0.2)


def learned(problem, **more):
    estimator, optimizer = fd.Estimator("fdml.spectral", seed=3), qp.AdamOptimizer(0.05)
    return fd.learn(problem, estimator, 0.3, optimizer, steps=4, **more)


def swept(problem, directory):
    grid = {"seed": [0], "steps": 2, "temperature": 0.3, "optimizer": qp.AdamOptimizer(0.05)}
    return fd.sweep(problem, grid, directory=directory)


def pure():
    def state(angle):
        return lambda: (qp.RY(angle, 0), qp.CRX(2 * angle, [0, 1]))

    return fd.composite_test([state(0.3), state(0.7)], state(1.6), 0.1)


def in_rounds(problem, **more):
    return fd.learn(problem, fd.Estimator("fdml.spectral", shots=2000, seed=3), rounds=6, **more)
