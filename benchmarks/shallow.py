"""Measurements of few gates: beside the optimum, and as deployed on a noise model.

python -m benchmarks.shallow [classical] [noisy] [lightning] [wide]
"""

import itertools
import sys
import time
import warnings
from collections import defaultdict
from functools import partial, reduce

import numpy as np

import fdml_pl as fd
from benchmarks import shallow_problems as problems
from fdml_pl.bases.starts import HADAMARD, Line, undoing
from fdml_pl.circuits.shallow import ShortBasis
from fdml_pl.estimation.estimator import dispatcher_of
from fdml_pl.estimation.tallies import Census

SEEDS = (301, 302, 303)  # the search was tuned on seeds below 300
EPSILON, SHOTS, FRESH_SHOTS = 0.1, 20_000, 40_000
MOST_TOMOGRAPHY_QUBITS = 4


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def pair_test(pair, *arguments):
    return fd.asymmetric_test(*pair(*arguments), EPSILON)


def classical():
    print("fd.shallow: the value above the certified optimum, and CPU seconds (median, worst)")
    rows = [(f"GHZ {n}", partial(problems.ghz_test, n), n - 1) for n in (4, 6, 8, 10, 12)]
    rows += [
        (f"GHZ {n}, channels", partial(problems.ghz_test, n, channels=True), n - 1)
        for n in (4, 8, 12)
    ]
    rows += [
        ("GHZ 6, local", partial(problems.ghz_test, 6), 0),
        ("mixed 4, rank 2", lambda seed: pair_test(problems.mixed_pair, 4, seed, 2), 12),
        ("mixed 4, noisy circuits", lambda seed: pair_test(problems.noisy_pair, 4, seed), 12),
        ("mixed 4, full rank", partial(pair_test, problems.mixed_pair, 4), 12),
        ("mixed 4, full rank", partial(pair_test, problems.mixed_pair, 4), 30),
        ("layered 6", partial(pair_test, problems.layered_pair, 6), 20),
    ]
    for name, build, gates in rows:
        runs = [timed(partial(fd.shallow, build(seed), gates)) for seed in SEEDS]
        tests, seconds = zip(*runs, strict=True)
        gaps = [test.value - test.lower for test in tests]
        print(
            f"{name:24} {gates:3} gates  {np.median(gaps):.4f} {max(gaps):.4f}  "
            f"{np.median(seconds):5.1f} {max(seconds):5.1f}",
            flush=True,
        )


def counted(estimator, basis_list, sources, shots):
    """Each source's frequencies in each basis, raw, as a user's own script would get them."""
    dispatcher = dispatcher_of(estimator)
    traces = dispatcher.traces([fd.CircuitState(source) for source in sources])
    tallies = Census(traces, dict.fromkeys(basis_list, 1.0), shots).run(dispatcher)
    return np.array(
        [
            [
                np.bincount(one.codes, one.counts, 2**basis.size) / one.shots
                for one in tallies.by_basis[basis]
            ]
            for basis in basis_list
        ]
    )


def by_hand(estimator, good, faulty):
    """Undo the good source, and accept all zeros. A coin then brings the type I error to ε."""
    state = fd.CircuitState(good)
    basis = Line(state.qubits).fitted(undoing(state), 1000)
    (first,), (fresh,) = (
        counted(estimator, [basis], [good, *faulty], n)[:, :, 0] for n in (SHOTS, FRESH_SHOTS)
    )
    if first[0] > 1 - EPSILON:
        accepted = fresh * (1 - EPSILON) / first[0]
    else:
        accepted = 1 - (1 - fresh) * EPSILON / (1 - first[0])
    return 1 - accepted[0], accepted[1:].max()


def by_tomography(estimator, good, faulty):
    """Pauli tomography with the shots of four rounds, then solve, and its exact circuit."""
    qubits = fd.CircuitState(good).qubits
    turns = [HADAMARD, HADAMARD @ np.diag([1, -1j]), np.eye(2)]
    settings = list(itertools.product(turns, repeat=qubits))
    bases = [ShortBasis.of(qubits, [(U, (k,)) for k, U in enumerate(one)]) for one in settings]
    frequencies = counted(estimator, bases, [good, *faulty], 4 * SHOTS)
    states = 0
    for setting, seen in zip(settings, frequencies, strict=True):
        inverses = [[3 * np.outer(row.conj(), row) - np.eye(2) for row in U] for U in setting]
        snapshots = np.array([reduce(np.kron, one) for one in itertools.product(*inverses)])
        states = states + np.tensordot(seen, snapshots, 1) / len(settings)
    first, *others = map(fd.nearest_state, states)
    return deployed(estimator, fd.solve(fd.robust_test([first], others, EPSILON)), good, faulty)


def deployed(estimator, test, good, faulty):
    accepted = [estimator.deploy(test, source).value for source in (good, *faulty)]
    return 1 - accepted[0], max(accepted[1:])


def noisy():
    print(
        f"ibm-fez, unmitigated, 4 rounds of {SHOTS:,} shots, judged on {FRESH_SHOTS:,} fresh ones"
    )
    print("type I and type II above the noiseless optimum: median (least, most)")
    rows = [(f"GHZ {n}", partial(problems.ghz_sources, n), n - 1) for n in (4, 6, 8)]
    rows += [
        ("layered 3", lambda seed: (lambda a, b: (a, [b]))(*problems.layered_pair(3, seed)), 6)
    ]
    for name, draw, gates in rows:
        results, seconds = defaultdict(list), []
        for seed in SEEDS:
            good, faulty = draw(seed)
            problem = fd.robust_test([good], faulty, EPSILON)
            device, fresh = (
                fd.Estimator("ibm-fez", shots=shots, seed=seed + shots, mitigate=False)
                for shots in (SHOTS, FRESH_SHOTS)
            )
            run, spent = timed(partial(fd.learn, problem, device, rounds=4, max_gates=gates))
            seconds.append(spent)
            errors = {
                "learned": deployed(fresh, run, good, faulty),
                "by hand": by_hand(fresh, good, faulty),
            }
            if problem.dim <= 2**MOST_TOMOGRAPHY_QUBITS:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # that the exact circuit is too deep
                    errors["tomography"] = by_tomography(fresh, good, faulty)
            for way, (first, second) in errors.items():
                results[way].append((first, second - run.lower))
        for way, errors in results.items():
            cells = [
                f"{np.median(x):.3f} ({min(x):.3f}, {max(x):.3f})" for x in np.transpose(errors)
            ]
            extra = f"  at most {max(seconds):.0f} CPU s" * (way == "learned")
            print(f"{name:10} {way:11} {'  '.join(cells)}{extra}", flush=True)


def lightning():
    print(f"Four coherent states in dimension 8, 8 gates, 4 rounds of {SHOTS:,} shots")
    for seed in SEEDS:
        states = problems.coherent_states(seed)
        estimator = fd.Estimator("lightning.qubit", shots=SHOTS, seed=seed)
        run = fd.learn(fd.discrimination(states), estimator, rounds=4, max_gates=8)
        error = 1 - np.mean([estimator.outcomes(run, ket).value[k] for k, ket in enumerate(states)])
        print(f"error on fresh shots {error:.4f}, optimum {run.lower:.4f}")


def wide(qubits=40):
    print(f"A GHZ source of {qubits} qubits against a wrong angle, on default.tensor")
    for seed, angle in zip(SEEDS, (0.7, 0.9, 1.1), strict=True):
        good, faulty = (
            partial(problems.ghz, qubits),
            partial(problems.ghz, qubits, "angle", 0, angle),
        )
        estimator = fd.Estimator("default.tensor", shots=SHOTS, seed=seed)
        problem = fd.asymmetric_test(good, faulty, EPSILON)
        run, seconds = timed(partial(fd.learn, problem, estimator, max_gates=qubits - 1))
        first, second = deployed(estimator, run, good, [faulty])
        optimum = np.cos(angle / 2 + np.arcsin(EPSILON**0.5)) ** 2
        print(
            f"type I {first:.4f}, type II {second:.4f}, closed form {optimum:.4f}, {seconds:.0f} s"
        )


def main(names=()):
    for part in (classical, noisy, lightning, wide):
        if not names or part.__name__ in names:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
