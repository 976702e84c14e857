"""Learning from recorded counts, against CVXPY on the true states."""

import itertools
import resource
import time
import warnings
from functools import reduce

import cvxpy as cp
import numpy as np

import fdml_pl as fd

TURNS = {
    "X": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "Y": np.array([[1, -1j], [1, 1j]]) / 2**0.5,
    "Z": np.eye(2),
}
KINDS = ("full rank", "rank 2", "pure", "commuting", "commuting, rank-deficient", "close")
EPSILON = 0.1


def true_states(kind, qubits, rng, count=2):
    dim = 2**qubits
    if kind.startswith("commuting"):
        weights = rng.dirichlet(np.ones(dim), count)
        if "deficient" in kind:
            weights *= (rng.random(weights.shape) < 0.6) | (weights == weights.max(1)[:, None])
        return [np.diag(row / row.sum()) for row in weights]
    rank = {"rank 2": 2, "pure": 1}.get(kind, dim)
    factors = rng.normal(size=(count, dim, rank, 2)) @ [1, 1j]
    if kind == "close":
        factors = factors[0] + 0.15 * factors
    return [F @ F.conj().T / np.linalg.norm(F) ** 2 for F in factors]


def recorded(rho, shots, rng, bases=None):
    """Counts by Born's rule, with each shot in a random basis."""
    qubits, counts = len(rho).bit_length() - 1, {}
    bases = bases or list(map("".join, itertools.product("XYZ", repeat=qubits)))
    for basis, own in zip(
        bases, rng.multinomial(shots, np.ones(len(bases)) / len(bases)), strict=True
    ):
        U = reduce(np.kron, [TURNS[letter] for letter in basis])
        chances = np.einsum("xi,xi->x", U @ rho, U.conj()).real.clip(0)
        drawn = rng.multinomial(own, chances / chances.sum())
        counts[basis] = {f"{x:0{qubits}b}": n for x, n in enumerate(drawn.tolist()) if n}
    return fd.MeasuredState(counts)


def _solved(objective, constraints):
    return cp.Problem(cp.Minimize(objective), constraints).solve(cp.SCS, eps=1e-6)


def least_type_two(states):
    """By CVXPY. The last state is the alternative, and the others are nulls."""
    M = cp.Variable(states[0].shape, hermitian=True)
    *accepted, missed = (cp.real(cp.trace(M @ state)) for state in states)
    limits = [chance >= 1 - EPSILON for chance in accepted]
    return _solved(missed, [M >> 0, np.eye(len(states[0])) - M >> 0, *limits])


def least_error(states):
    Y = cp.Variable(states[0].shape, hermitian=True)
    return 1 - _solved(cp.real(cp.trace(Y)), [Y >> state / len(states) for state in states])


def hypothesis_test(states):
    return fd.composite_test(states[:-1], states[-1], EPSILON)


def learned(problem, **settings):
    with warnings.catch_warnings(action="ignore", category=fd.AccuracyWarning):
        return fd.learn(problem, **settings)


def holds(M, states):
    return all(np.trace(M @ null).real >= 1 - EPSILON - 1e-9 for null in states[:-1])


def coverage(runs=216, seed=100):
    """How often the constraints and the bounds hold, on 1 to 4 qubits and every kind of state."""
    rng = np.random.default_rng(seed)
    cases = {
        "asymmetric test": (2, runs, 1.0, {}),
        "two nulls": (3, runs // 9, 1.0, {}),
        "half the bases": (2, runs // 9, 0.5, {}),
        "max_gates=0": (2, runs // 18, 1.0, {"max_gates": 0}),
        "three states": (3, runs // 9, 1.0, {}),
    }
    print("problem | runs | constraints hold | bounds hold | by fitting and solve")
    for name, (count, total, share, settings) in cases.items():
        rows, is_test = [], name != "three states"
        for index in range(total):
            qubits = 1 + index // len(KINDS) % 4
            states = true_states(KINDS[index % len(KINDS)], qubits, rng, count)
            bases = list(map("".join, itertools.product("XYZ", repeat=qubits)))
            bases = rng.permutation(bases)[: int(np.ceil(share * len(bases)))].tolist()
            shots = rng.choice([2000, 20_000, 200_000])
            measured = [recorded(state, shots, rng, bases) for state in states]
            build = hypothesis_test if is_test else fd.discrimination
            run = learned(build(measured), **settings)
            best = least_type_two(states) if is_test else least_error(states)
            naive = fd.solve(build([one.simulated() for one in measured]), 1e-4).povm()[0]
            is_within = run.lower - 1e-5 <= best <= run.upper + 1e-5
            rows.append((holds(run.matrix(), states), is_within, holds(naive, states)))
        kept, within, naive = (f"{share:.1%}" for share in np.mean(rows, axis=0))
        print(name, total, kept if is_test else "-", within, naive if is_test else "-", sep=" | ")


def excess(problems=15, seed=101):
    """The median excess of the true type II error over the optimum, on 3 qubits."""
    rng = np.random.default_rng(seed)
    print("states | shots a state | median excess | median width of the bounds")
    for kind in KINDS[:3]:
        pairs = [true_states(kind, 3, rng) for _ in range(problems)]
        optima = list(map(least_type_two, pairs))
        for shots in (20_000, 200_000):
            rows = []
            for states, best in zip(pairs, optima, strict=True):
                run = learned(hypothesis_test([recorded(one, shots, rng) for one in states]))
                rows.append((np.trace(run.matrix() @ states[1]).real - best, run.gap))
            print(kind, shots, *np.median(rows, axis=0).round(4), sep=" | ")


def size(seed=102):
    """A million shots of each of two states of 6 qubits, and the refusal of 8."""
    rng = np.random.default_rng(seed)
    for kind in KINDS[:2]:
        states = true_states(kind, 6, rng)
        problem = hypothesis_test([recorded(state, 10**6, rng) for state in states])
        start = time.process_time()
        run = learned(problem)
        seconds = time.process_time() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
        best = fd.solve(hypothesis_test(states)).value
        print(
            f"6 qubits, {kind}: {seconds:.1f} CPU s, peak {peak:.0f} MB, optimum {best:.3f}, {run}"
        )
    wide, start = fd.MeasuredState({"Z" * 8: {"0" * 8: 10**6}}), time.process_time()
    try:
        fd.learn(hypothesis_test([wide, wide]))
    except fd.InputError:
        print(f"8 qubits: refused in {time.process_time() - start:.3f} CPU s")


def main():
    size()
    excess()
    coverage()


if __name__ == "__main__":
    main()
