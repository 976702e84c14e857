"""Three ways to measure an A made of circuit states: their gates, qubits, shots and errors."""

import time

import numpy as np
import pennylane as qp

import fdml_pl as fd

METHODS = {
    "DME": {"evolution": "dme"},
    "Qubitization": {"protocol": "qubitization"},
    "Moments": {"protocol": "moments"},
}
SIZES, TEMPERATURES = [(1, 0), (3, 0), (2, 1), (6, 0)], [0.2, 0.05]
SHOTS, NOISY_SHOTS, NOISY_PAIRS = 10**6, 20_000, 8


def ansatz(seed, qubits, hidden=0, layers=2, spread=2 * np.pi):
    wires = range(qubits + hidden)
    weights = np.random.default_rng(seed).uniform(0, spread, (layers, len(wires), 3))

    @qp.qnode(qp.device("default.qubit", wires=wires))
    def circuit():
        qp.StronglyEntanglingLayers(weights, wires)
        return qp.density_matrix(range(qubits)) if hidden else qp.state()

    return circuit


def case(seed, qubits, hidden, temperature, **shape):
    """A = σ − ρ, the state ρ, and its ideal probability."""
    rho, sigma = (ansatz(2 * seed + k, qubits, hidden, **shape) for k in (0, 1))
    A = fd.Combination([1, -1], [sigma, rho])
    M = fd.fermi_dirac(A.matrix(), temperature)
    return (A, temperature, rho), np.vdot(M, fd.CircuitState(rho).matrix()).real


def mean_gates(settings, arguments):
    """The CNOTs of an average shot, before routing."""
    estimator = fd.Estimator(shots=SHOTS, **settings)
    cost = estimator.cost(*arguments)
    if cost.circuits == 1:
        return cost.two_qubit_gates
    programs = estimator.qasm(*arguments)
    return np.average([text.count("\ncx ") for text in programs], weights=programs.shots)


def sizes():
    print("| Qubits + hidden | T | Method | Qubits | CNOTs a shot | Shots for ±0.01 | Error |")
    print("|---" * 7 + "|")
    for qubits, hidden in SIZES:
        spread = 2 * np.pi if qubits < 4 else 0.8  # wide random states would be orthogonal
        for temperature in TEMPERATURES:
            arguments, ideal = case(0, qubits, hidden, temperature, spread=spread)
            for name, settings in METHODS.items():
                exact = fd.Estimator("fdml.spectral", shots=None, **settings)
                sampled = fd.Estimator("fdml.spectral", shots=SHOTS, seed=0, **settings)
                deviation = sampled.probability(*arguments).stderr * SHOTS**0.5
                cells = [
                    f"{qubits} + {hidden}",
                    temperature,
                    name,
                    fd.Estimator(**settings).cost(*arguments).qubits,
                    f"{mean_gates(settings, arguments):,.0f}",
                    f"{(deviation / 0.01) ** 2:,.0f}",
                    f"{abs(exact.probability(*arguments).value - ideal):.0e}",
                ]
                print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def as_learned():
    """What a test costs at the temperature that rounds choose, which is far below those above."""
    print(f"\nTests at ε = 0.1 after 12 rounds of {NOISY_SHOTS:,} shots on fdml.spectral:\n")
    print("| Qubits + hidden | T | CNOTs to deploy | Fewest | Most |")
    print("|---" * 5 + "|")
    for qubits, hidden in [(1, 0), (3, 0), (2, 1)]:
        rows = []
        for seed in range(5):
            rho, sigma = (ansatz(2 * seed + k, qubits, hidden) for k in (0, 1))
            problem = fd.asymmetric_test(rho, sigma, 0.1)
            estimator = fd.Estimator("fdml.spectral", shots=NOISY_SHOTS, seed=seed)
            run = fd.learn(problem, estimator, rounds=12)
            rows.append((run.temperature, fd.Estimator().cost(run, rho).two_qubit_gates))
        (temperature, gates), counts = np.median(rows, axis=0), [row[1] for row in rows]
        cells = f"{temperature:.3f} | {gates:,.0f} | {min(counts):,} | {max(counts):,}"
        print(f"| {qubits} + {hidden} | {cells} |", flush=True)


def noise():
    print(f"\nOn ibm-fez at T = 0.1, over {NOISY_PAIRS} pairs, with {NOISY_SHOTS:,} shots:\n")
    print("| Qubits | Method | Mean error | Largest | Mean, with readout mitigation | Largest |")
    print("|---" * 6 + "|")
    for qubits in (1, 2):
        cases = [case(seed, qubits, 0, 0.1, layers=1) for seed in range(NOISY_PAIRS)]
        for name in ("Qubitization", "Moments"):
            cells = [qubits, name]
            for mitigate in (False, True):
                estimator = fd.Estimator(
                    "ibm-fez", name, shots=NOISY_SHOTS, accuracy=5e-3, seed=0, mitigate=mitigate
                )
                errors = [abs(estimator.probability(*given) - ideal) for given, ideal in cases]
                cells += [f"{np.mean(errors):.3f}", f"{max(errors):.3f}"]
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def sixteen_qubits(temperature=0.1):
    rho, sigma = (ansatz(seed, 16, layers=1, spread=0.6) for seed in (0, 1))
    # σ − ρ has the eigenvalues ±gap, on which ρ has the weights (1 ∓ gap)/2.
    gap = np.sqrt(1 - abs(np.vdot(rho(), sigma())) ** 2)
    ideal = (1 + gap * np.tanh(gap / (2 * temperature))) / 2
    print(f"\nTwo 16-qubit circuits on lightning.qubit at T = {temperature}: ideally {ideal:.5f}\n")
    for name in ("Qubitization", "Moments"):
        start, estimator = time.process_time(), fd.Estimator(protocol=name, shots=None)
        found = estimator.probability(fd.Combination([1, -1], [sigma, rho]), temperature, rho)
        print(f"- {name}: {found.value:.5f}, in {time.process_time() - start:.0f} s", flush=True)


def main():
    sizes()
    as_learned()
    noise()
    sixteen_qubits()


if __name__ == "__main__":
    main()
