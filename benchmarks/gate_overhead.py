"""A gradient on lightning.qubit, against QNode loops that a user would write for its circuits."""

import time

import numpy as np
import pennylane as qp
import scipy.linalg

import fdml_pl as fd

TEMPERATURE, SHOTS, NULLS, ROUNDS = 0.1, 1000, 4, 15


def random_ket(rng, dim):
    vector = rng.normal(size=dim) + 1j * rng.normal(size=dim)
    return vector / np.linalg.norm(vector)


def plain_gates(kets, control, data):
    """The register circuit in PennyLane's own gates, with all that can be shared computed once.

    It uses the paper's sampled wave function, and so is spared the fit of a better one.
    """
    size, spacing = 2 ** len(control), 1.0
    wave = 1 / np.cosh(np.pi * TEMPERATURE * spacing * (np.arange(size) - (size - 1) / 2))
    starts = [np.kron(wave / np.linalg.norm(wave), ket) for ket in kets]

    @qp.qnode(qp.device("lightning.qubit", seed=0), shots=SHOTS, diff_method=None)
    def circuit(start, couplings):
        qp.StatePrep(start, [*control, *data])
        for j, wire in enumerate(control):
            qp.QubitUnitary(couplings[j], [wire, *data])
            qp.RZ(-np.pi / 2 ** (j + 1), wire)
        qp.adjoint(qp.QFT(control))
        return qp.probs(control[0])

    def gradient(A):
        generator = np.kron(np.diag([1, -1]), A) * spacing * size / 4
        couplings = [scipy.linalg.expm(1j * generator / 2**j) for j in range(len(control))]
        return [circuit(start, couplings)[0] for start in starts]

    return gradient


def with_template(kets, control, data):
    """A QNode that calls ``FermiDirac``."""

    @qp.qnode(qp.device("lightning.qubit", seed=0), shots=SHOTS, diff_method=None)
    def circuit(ket, A):
        qp.StatePrep(ket, data)
        fd.FermiDirac(A, TEMPERATURE, data, control, accuracy=0.1)
        return qp.probs(control[0])

    return lambda A: [circuit(ket, A)[0] for ket in kets]


def milliseconds(qubits, controls):
    """The median CPU time of each way's gradient, with the ways taking turns at each new μ."""
    rng = np.random.default_rng(0)
    sigma, *kets = (random_ket(rng, 2**qubits) for _ in range(NULLS + 1))
    projectors = np.array([np.outer(ket, ket.conj()) for ket in (sigma, *kets)])
    problem = fd.composite_test(kets, sigma, [0.1] * NULLS)
    estimator = fd.Estimator(protocol=fd.Register(controls), shots=SHOTS, accuracy=0.1, seed=0)
    wires = list(range(controls)), list(range(controls, controls + qubits))
    loops = [plain_gates(kets, *wires), with_template(kets, *wires)]
    ways = [lambda mu: estimator.gradient(problem, mu, TEMPERATURE)]
    ways += [lambda mu, loop=loop: loop(np.tensordot([1, *-mu], projectors, 1)) for loop in loops]
    times = np.zeros((ROUNDS, len(ways)))
    for row in times:
        mu = rng.uniform(0.3, 0.5, NULLS)
        for column, way in enumerate(ways):
            start = time.process_time()
            way(mu)
            row[column] = time.process_time() - start
    return 1000 * np.median(times, axis=0)


def main():
    print(f"One gradient: {NULLS} pure nulls, {SHOTS:,} shots each, median CPU time.\n")
    print(
        "| Data qubits | Control qubits | Estimator | QNode of plain gates | QNode of FermiDirac |"
    )
    print("|---|---|---|---|---|")
    for qubits, controls in [(1, 4), (2, 5), (4, 6), (6, 6), (4, 8)]:
        ours, *others = milliseconds(qubits, controls)
        cells = [f"{other:.1f} ms ({other / ours:.1f}×)" for other in others]
        print(f"| {qubits} | {controls} | {ours:.1f} ms | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
