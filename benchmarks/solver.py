"""The classical solver beside SCS, Clarabel and QICS, and beside one diagonalisation."""

import statistics
import sys
import tracemalloc
from functools import partial

import numpy as np

import fdml_pl as fd
from benchmarks.solver_peers import cvxpy_test, qics_test, timed

TOL, EPSILON, NULLS = 1e-7, 0.1, 4
SEEDS = range(100, 105)
PATIENCE = 1800  # seconds on the clock, after which a peer is stopped
# Each peer, and the largest dimension that it gets: beyond it one problem takes a minute or more.
PEERS = {
    "SCS": (partial(cvxpy_test, solver="SCS"), 128),
    "Clarabel": (partial(cvxpy_test, solver="CLARABEL"), 16),
    "QICS": (qics_test, 32),
}


def random_state(rng, dim, rank=None):
    factor = rng.normal(size=(dim, rank or dim, 2)) @ [1, 1j]
    return factor @ factor.conj().T / np.linalg.norm(factor) ** 2


def random_ket(rng, dim):
    vector = rng.normal(size=(dim, 2)) @ [1, 1j]
    return vector / np.linalg.norm(vector)


def random_test(dim, seed, rank=None):
    rng = np.random.default_rng(seed)
    *nulls, sigma = (random_state(rng, dim, rank) for _ in range(NULLS + 1))
    return nulls, sigma


def ours(nulls, sigma):
    return fd.solve(fd.composite_test(nulls, sigma, EPSILON), TOL)


def beside_peers():
    print("Composite tests: median CPU seconds, from the arrays to the value.\n")
    print(f"| d | solve | {' | '.join(PEERS)} | Fastest peer ÷ solve | Values differ by |")
    print("|---" * (4 + len(PEERS)) + "|")
    warm_up = random_test(4, 0)
    ours(*warm_up)
    for peer, _ in PEERS.values():
        peer(*warm_up, EPSILON, tol=TOL, seconds=PATIENCE)
    for dim in (8, 16, 32, 64, 128):
        times = {name: [] for name in ("solve", *PEERS)}
        ratios, differences = [], []
        for seed in SEEDS:
            test = random_test(dim, seed)
            repeats = [timed(ours, *test) for _ in range(5)]
            own, theirs = statistics.median(seconds for seconds, _ in repeats), {}
            for name, (peer, largest) in PEERS.items():
                if dim <= largest:
                    theirs[name], value = timed(peer, *test, EPSILON, tol=TOL, seconds=PATIENCE)
                    if isinstance(value, str):
                        sys.exit(f"{name} {value} in dimension {dim}, so its time says nothing.")
                    differences.append(abs(value / repeats[0][1].value - 1))
            for name, seconds in {"solve": own, **theirs}.items():
                times[name].append(seconds)
            ratios.append(min(theirs.values()) / own)
        cells = [f"{statistics.median(runs):.3g}" if runs else "not run" for runs in times.values()]
        ratio = f"{statistics.median(ratios):.0f}× ({min(ratios):.0f}–{max(ratios):.0f})"
        print(f"| {dim} | {' | '.join(cells)} | {ratio} | {max(differences):.0e} |", flush=True)


def beside_eigh():
    print("\nLarge composite tests, from the arrays to the value.\n")
    print(
        "| d | Steps | CPU seconds | In `eigh` calls | Peak memory ÷ input |\n|---|---|---|---|---|"
    )
    for dim in (256, 512, 1024):
        nulls, sigma = random_test(dim, 0)
        before = [timed(np.linalg.eigh, sigma - null)[0] for null in nulls[:2]]
        tracemalloc.start()
        seconds, solution = timed(ours, nulls, sigma)
        # tracemalloc can't see the three matrices that LAPACK works in.
        peak = tracemalloc.get_traced_memory()[1] + 3 * sigma.nbytes
        tracemalloc.stop()
        after = [timed(np.linalg.eigh, sigma - null)[0] for null in nulls[2:]]
        calls, memory = seconds / statistics.mean(before + after), peak / sigma.nbytes / (NULLS + 1)
        steps = len(solution.history)
        print(f"| {dim} | {steps} | {seconds:.3g} | {calls:.0f} | {memory:.1f} |", flush=True)


def with_structure():
    rng = np.random.default_rng(0)
    first, second = random_ket(rng, 2**20), random_ket(rng, 2**20)
    close = (first + second) / np.linalg.norm(first + second)
    rho, sigma = np.diag([0.85, 0.15]), np.array([[0.5, 0.3], [0.3, 0.5]])
    low_rank, pair = random_test(1024, 0, rank=8), [random_state(rng, 32) for _ in range(2)]
    levels = np.linspace(0, 1, 51)
    jobs = {
        "Pure states on 20 qubits": lambda: fd.solve(fd.asymmetric_test(first, close, EPSILON)),
        "40 copies of mixed qubit states": lambda: fd.solve(
            fd.asymmetric_test(rho, sigma, 0.05, 40)
        ),
        "100 copies": lambda: fd.solve(fd.asymmetric_test(rho, sigma, 0.05, 100)),
        "4 nulls of rank 8, d = 1024": lambda: ours(*low_rank),
        "`tradeoff`, 51 points, d = 32": lambda: fd.tradeoff(*pair, levels),
        "The same by 51 calls of `solve`": lambda: [
            fd.solve(fd.asymmetric_test(*pair, level)) for level in levels
        ],
    }
    print("\nProblems with structure.\n")
    print("| Problem | CPU seconds |\n|---|---|")
    for name, job in jobs.items():
        print(f"| {name} | {timed(job)[0]:.3g} |", flush=True)


def main():
    beside_peers()
    beside_eigh()
    with_structure()


if __name__ == "__main__":
    main()
