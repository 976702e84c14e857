"""The detector on an Ising chain, beside a hard cut-off and the plain overlap; and its speed."""

import time

import numpy as np
import pennylane as qp

import fdml_pl as fd

SPINS, LEVELS, DRAWS, SEEDS = 10, 12, 600, 20
RETAINED, TEMPERATURE = 0.99, 0.003
WEIGHTS = 0.5 ** np.arange(LEVELS) / (0.5 ** np.arange(LEVELS)).sum()


def lowest_states(field, bonds):
    terms = [qp.Z(k) @ qp.Z((k + 1) % SPINS) for k in range(bonds)]
    H = -qp.sum(*terms, *(field * qp.X(k) for k in range(SPINS)))
    return np.linalg.eigh(H.sparse_matrix(range(SPINS)).toarray().real)[1][:, :LEVELS].T


def area(normal, anomalous):
    """Under the ROC curve, for endless draws of the levels with these scores. Ties count half."""
    wins = np.sign(np.subtract.outer(normal, anomalous).round(12))
    return WEIGHTS @ (1 + wins) / 2 @ WEIGHTS


def trial(normal, anomalous, seed):
    examples = normal[np.random.default_rng(seed).choice(LEVELS, DRAWS, p=WEIGHTS)]
    _, sizes, components = np.linalg.svd(examples, full_matrices=False)
    weights = sizes**2 / DRAWS
    is_kept = np.cumsum(weights) - weights < RETAINED
    given = fd.FermiDiracDetector(RETAINED, TEMPERATURE).fit(examples)
    scorers = [
        given.score_samples,
        fd.FermiDiracDetector(RETAINED).fit(examples).score_samples,
        lambda kets: (kets @ components.T) ** 2 @ is_kept,
        lambda kets: (kets @ components.T) ** 2 @ weights,
    ]
    alarms = [WEIGHTS @ (given.predict(kets) < 0) for kets in (normal, anomalous)]
    return [*(area(score(normal), score(anomalous)) for score in scorers), *alarms]


def ising():
    print("| Chain | Given T | Default T | Hard cut-off | Overlap | False alarms | Caught |")
    print("|---" * 7 + "|")
    for name, bonds in ("Open", SPINS - 1), ("Ring", SPINS):
        levels = lowest_states(0.4, bonds), lowest_states(1.2, bonds)
        medians = np.median([trial(*levels, seed) for seed in range(SEEDS)], axis=0)
        print(f"| {name} | " + " | ".join(f"{median:.3f}" for median in medians) + " |", flush=True)


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def speed():
    rng = np.random.default_rng(0)
    for name, parts in ("real", [1]), ("complex", [1, 1j]):
        kets = sum(part * rng.normal(size=(500, 2**16)) for part in parts)
        kets /= np.linalg.norm(kets, axis=1, keepdims=True)
        ratios = [
            seconds(lambda kets=kets: fd.FermiDiracDetector().fit(kets))
            / seconds(lambda kets=kets: np.linalg.eigvalsh(kets.conj() @ kets.T))
            for _ in range(3)
        ]
        print(
            f"Fitting 500 {name} kets of 16 qubits takes {np.median(ratios):.1f} times as long as "
            "their Gram matrix and its eigenvalues."
        )


def main():
    ising()
    print()
    speed()


if __name__ == "__main__":
    main()
