"""Sequential tests: their copies and their errors, without noise and on a noise model.

python -m benchmarks.decisions [simulated] [noisy]
"""

import sys
import time

import numpy as np

import fdml_pl as fd
from benchmarks.shallow_problems import ghz_sources
from fdml_pl.estimation.estimator import dispatcher_of
from fdml_pl.learning.sequential.probabilities import measured

DECISIONS, CHUNK = 100_000, 2000
SEEDS = (101, 102, 103)
SHOTS, FRESH_SHOTS, DEVICE_RUNS = 5000, 100_000, 20


def qubit(angle, length=0.9):
    x, z = length * np.sin(angle), length * np.cos(angle)
    return np.array([[1 + z, x], [x, 1 - z]]) / 2


def decided(test, rows, rng, count=DECISIONS):
    """Verdicts and copies. With several rows, each outcome chooses the next copy's state."""
    edges, found = np.cumsum(rows, axis=1)[:, :-1], []
    length = int(10 * test.expected_copies) + 20
    for _ in range(count // CHUNK):
        if len(rows) == 1:
            records = np.searchsorted(edges[0], rng.random((CHUNK, length)))
        else:
            records = np.zeros((CHUNK, length), int)
            for copy in range(length):
                state = (records[:, copy - 1] + copy // 3) % len(rows)
                records[:, copy] = (edges[state] < rng.random((CHUNK, 1))).sum(axis=1)
        found.append(all_at_once(test, records))
        for record, *own in zip(records[:20], *found[-1], strict=False):
            verdict = test.decide(record)
            assert [verdict.accept, verdict.copies] == own
    return tuple(map(np.concatenate, zip(*found, strict=True)))


def all_at_once(test, records, first=2):
    """What ``test.decide`` gives for each row. Most are settled by their first copies."""
    card, early = test.card, records[:, : int(first * test.expected_copies)]
    reached = card.evidence(card.increments(early).cumsum(axis=2)) >= card.thresholds[:, None, None]
    stops = reached.any(axis=0).argmax(axis=1)
    rejects, accepts = reached[:, np.arange(len(records)), stops]
    is_open = ~(rejects | accepts)
    verdicts, copies = (
        np.where(is_open, None, ~rejects),
        np.where(is_open, early.shape[1], stops + 1),
    )
    if is_open.any() and early.shape != records.shape:
        verdicts[is_open], copies[is_open] = all_at_once(test, records[is_open], 3 * first)
    return verdicts, copies


def judged(test, rows, nulls, rng, count=DECISIONS):
    """The worst errors of steady and of switching sources, and each steady source's copies."""
    steady, switching, means, undecided = [], [], [], 0
    for side, wrong in ((rows[:nulls], False), (rows[nulls:], True)):
        runs = [decided(test, [row], rng, count) for row in side]
        steady.append(max(np.mean(accepts == wrong) for accepts, _ in runs))
        means += [copies.mean() for _, copies in runs]
        undecided += sum(list(accepts).count(None) for accepts, _ in runs)
        changing = decided(test, side, rng, count) if len(side) > 1 else runs[0]
        switching.append(np.mean(changing[0] == wrong))
    errors = (
        f"steady {steady[0]:.5f} {steady[1]:.5f}, switching {switching[0]:.5f} {switching[1]:.5f}"
    )
    return f"errors: {errors}; {undecided} undecided", means


def simulated():
    print(f"{DECISIONS:,} decisions for each source. Errors are of the first and second kinds.")
    good, faults = ghz_sources(3, SEEDS[0])
    ghz = [fd.CircuitState(source).matrix() for source in (good, *faults)]
    kets = [1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]
    flips = [np.outer(ket, ket) / 2 for ket in kets]
    cases = {
        "qubits 0.5 rad apart": ([qubit(0)], [qubit(0.5)], 0.001, None),
        "pure qubits": ([qubit(0, 1)], [qubit(0.5, 1)], 0.001, None),
        "two against three": (
            [qubit(0), qubit(0.2, 0.8)],
            [qubit(1.0), qubit(-0.9), qubit(0, 0.3)],
            0.01,
            None,
        ),
        "two pure against two": (
            [qubit(0, 1), qubit(0.05, 1) * [[1, -1j], [1j, 1]]],
            [qubit(0.9, 1), qubit(0.85, 1)],
            0.01,
            0,
        ),
        "Bell pair against three flips, local": (
            [0.9 * flips[0] + np.eye(4) / 40],
            [0.5 * flips[0] + 0.4 * flip + np.eye(4) / 40 for flip in flips[1:]],
            0.01,
            0,
        ),
        "GHZ 3 against five faults": (ghz[:1], ghz[1:], 0.01, 2),
    }
    for name, (nulls, alternatives, limit, gates) in cases.items():
        start = time.process_time()
        test = fd.sequential_test(nulls, alternatives, limit, limit, max_gates=gates)
        seconds = time.process_time() - start
        rows = np.einsum("xij,sji->sx", test.povm(), nulls + alternatives).real.clip(0)
        errors, means = judged(test, rows, len(nulls), np.random.default_rng(1))
        print(
            f"{name}, limits {limit}, {len(test.weights)} setting(s), built in {seconds:.1f} s\n"
            f"  copies: mean {max(means):.1f}, expected {test.expected_copies:.1f}, "
            f"fixed {test.fixed_copies}\n  {errors}",
            flush=True,
        )


def noisy():
    print(f"GHZ 6 against five faults on ibm-fez, limits 0.01, max_gates=5, shots={SHOTS}.")
    print(f"Errors are of decisions drawn from {FRESH_SHOTS:,} fresh shots of each source.")
    for seed in SEEDS:
        good, faults = ghz_sources(6, seed)
        sources = [fd.CircuitState(source) for source in (good, *faults)]
        estimator = fd.Estimator("ibm-fez", shots=SHOTS, seed=seed)
        test = fd.sequential_test([good], faults, 0.01, 0.01, max_gates=5, estimator=estimator)
        ledger = dispatcher_of(estimator).backend.ledger
        building = f"{ledger.shots:,} shots in {ledger.job_count} jobs"
        building += (
            f", ${ledger.job_count * price(test, good, ledger.shots // ledger.job_count):.2f}"
        )

        fresh = dispatcher_of(fd.Estimator("ibm-fez", shots=FRESH_SHOTS, seed=seed + 1000))
        tallies = measured(fresh, sources, test.readings, test.weights)
        rows = np.hstack(
            [
                [
                    weight * np.bincount(one.columns(t.codes), t.counts, one.size) / t.shots
                    for t in own
                ]
                for weight, one, own in zip(test.weights, test.readings, tallies, strict=True)
            ]
        )
        errors, means = judged(test, rows, 1, np.random.default_rng(seed))

        runs = [[estimator.decide(test, one) for _ in range(DEVICE_RUNS)] for one in sources]
        wrong = sum(run.accept is not (at == 0) for at, own in enumerate(runs) for run in own)
        slowest = runs[int(np.argmax(means))]
        paid, jobs = np.mean([(run.paid_copies, run.jobs) for run in slowest], axis=0)
        dollars = np.mean([r.jobs * price(test, good, r.paid_copies // r.jobs) for r in slowest])
        print(
            f"seed {seed}: building took {building}\n"
            f"  copies: good source {means[0]:.1f}, worst {max(means):.1f}, "
            f"expected {test.expected_copies:.1f}, fixed {test.fixed_copies}\n  {errors}\n"
            f"  est.decide: {wrong} wrong of {len(runs) * DEVICE_RUNS}; the slowest source paid "
            f"for {paid:.0f} copies in {jobs:.2f} jobs, ${dollars:.2f} at IBM's rates",
            flush=True,
        )


def price(test, source, shots):
    """IBM's forecast for one job of so many shots."""
    return fd.Estimator("ibm", shots=shots).cost(test, source).price


def main(asked=()):
    for part in (simulated, noisy):
        if not asked or part.__name__ in asked:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
