"""Known measurements as exact circuits: their size, and their error with and without noise."""

import numpy as np
import pennylane as qp
from scipy.special import factorial

import fdml_pl as fd

SHOTS = 20_000


def cases():
    trine = [[np.cos(angle), np.sin(angle)] for angle in np.pi * np.arange(3) / 3]
    phases = np.exp(2j * np.pi * np.arange(3) / 3)
    tetrahedron = [[1, 0], *([3**-0.5, (2 / 3) ** 0.5 * phase] for phase in phases)]
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(5, 4, 2)) + 1j * rng.normal(size=(5, 4, 2))
    mixed = [factor @ factor.conj().T / np.linalg.norm(factor) ** 2 for factor in factors]
    coherent = (1j ** np.arange(4)[:, None]) ** np.arange(8) / np.sqrt(factorial(np.arange(8)))
    return {
        "The trine": trine,
        "A qubit SIC": tetrahedron,
        "Five mixed two-qubit states": mixed,
        "Four coherent states in dimension 8": [ket / np.linalg.norm(ket) for ket in coherent],
    }


def density(state):
    state = np.asarray(state)
    return np.outer(state, state.conj()) if state.ndim == 1 else state


def many_outcomes():
    print("| States | Qubits | CNOTs | Largest error, exact | Mean on ibm-fez | With mitigation |")
    print("|---" * 6 + "|")
    for name, states in cases().items():
        solution = fd.solve(fd.discrimination(states))
        ideal = [[np.vdot(M, density(state)).real for M in solution.povm()] for state in states]

        def errors(estimator, states=states, solution=solution, ideal=ideal):
            return np.abs([estimator.outcomes(solution, s).value for s in states] - np.array(ideal))

        cost = fd.Estimator().cost(solution, np.eye(len(states[0]))[0])
        cells = [name, cost.qubits, cost.two_qubit_gates]
        cells.append(f"{errors(fd.Estimator(shots=None)).max():.0e}")
        for mitigate in (False, True):
            noisy = fd.Estimator("ibm-fez", shots=SHOTS, seed=0, mitigate=mitigate)
            cells.append(f"{errors(noisy).mean():.3f}")
        row(*cells)


def ghz(qubits, angle=np.pi / 2, phase=0.0, tilt=0.0, links=None):
    qp.RY(angle, 0)
    qp.RZ(phase, 0)
    for wire in range(qubits - 1 if links is None else links):
        qp.CNOT([wire, wire + 1])
    qp.RX(tilt, qubits - 1)


def ghz_test(qubits):
    """Against two wrong angles, a wrong phase, a stray rotation and a missing CNOT."""
    faults = [{"angle": 1.0}, {"angle": 2.1}, {"phase": 0.7}, {"tilt": 0.8}, {"links": qubits - 2}]
    order = range(qubits)
    good, *bad = (qp.matrix(ghz, order)(qubits, **fault)[:, 0] for fault in [{}, *faults])
    return fd.solve(fd.robust_test([good], bad, 0.1))


def cnots(measurement, dim):
    """Those of Eigenbasis and of Dilation, without the state's preparation."""
    estimators = (fd.Estimator(protocol=name) for name in ("eigenbasis", "dilation"))
    return [one.cost(measurement, np.eye(dim)[0]).two_qubit_gates for one in estimators]


def low_ranks():
    print("| Random eigenvectors | Qubits | Eigenbasis | Dilation | Largest error |")
    print("|---" * 5 + "|")
    spectra = {
        "A projector of rank 1": ([1], 0),
        "Its complement": ([0], 1),
        "A projector of rank 4": ([1] * 4, 0),
        "Three fractional eigenvalues": ([0.9, 0.5, 0.2], 0),
        "No repeated eigenvalue": (np.linspace(0, 1, 128), 0),
    }
    rng = np.random.default_rng(0)
    for name, (values, rest) in spectra.items():
        vectors = np.linalg.qr(rng.normal(size=(128, 128)) + 1j * rng.normal(size=(128, 128)))[0]
        M = (
            vectors
            * np.pad(values, (0, 128 - len(values)), constant_values=rest)
            @ vectors.conj().T
        )
        ket = vectors[:, [0, 1, -1]] @ [0.6, 0.48j, 0.64]
        errors = [
            fd.Estimator(protocol=protocol, shots=None).deploy(M, ket).value - np.vdot(ket, M @ ket)
            for protocol in ("eigenbasis", "dilation")
        ]
        row(name, 7, *cnots(M, 128), f"{np.abs(errors).max():.0e}")


def ghz_tests():
    print("| GHZ source | Eigenbasis | Dilation | Accepted on ibm-fez, of 0.9 |")
    print("|---" * 4 + "|")
    for qubits in (4, 5, 6):
        test = ghz_test(qubits)
        noisy = fd.Estimator("ibm-fez", shots=SHOTS, seed=0, mitigate=False)
        accepted = noisy.deploy(test, lambda qubits=qubits: ghz(qubits)).value
        row(f"{qubits} qubits", *cnots(test, 2**qubits), f"{accepted:.3f}")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main():
    for table in (low_ranks, ghz_tests, many_outcomes):
        table()
        print()


if __name__ == "__main__":
    main()
