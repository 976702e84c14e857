"""Discrimination of many states, beside SCS and the plain fixed-point iteration.

Each goes from the arrays to a POVM and a dual matrix whose values are within ``TOL``, relative to
the probability of error.
"""

import statistics

import numpy as np
import scipy.linalg
import scipy.stats

import fdml_pl as fd
from benchmarks.solver import random_state
from benchmarks.solver_peers import run_cvxpy, timed

TOL = 1e-7
PATIENCE = 60  # seconds, after which SCS is stopped


def random_states(count, dim, rank=None):
    rng = np.random.default_rng(0)
    return [random_state(rng, dim, rank) for _ in range(count)]


def displaced_thermal_states(dim=30, amplitude=1.0, photons=0.2):
    """Four phases of a coherent state in thermal noise, cut off at ``dim`` photons."""
    lowering = np.diag(np.sqrt(np.arange(1, dim)), 1)
    weights = (photons / (1 + photons)) ** np.arange(dim)
    alphas = amplitude * 1j ** np.arange(4)
    shifts = [scipy.linalg.expm(a * lowering.T - a.conjugate() * lowering) for a in alphas]
    return [(D * weights / weights.sum()) @ D.conj().T for D in shifts]


ROWS = {
    "5 mixed, 32": lambda: random_states(5, 32),
    "16 pure, 16": lambda: random_states(16, 16, rank=1),
    "16 mixed, 16": lambda: random_states(16, 16),
    "8 mixed, 64": lambda: random_states(8, 64),
    "4 displaced thermal, 30": displaced_thermal_states,
}


def gap(weighted, povm, Y):
    """The relative gap that a POVM and a matrix prove, once both are made feasible."""
    excess = np.linalg.eigvalsh(weighted - Y)
    lift = min(np.maximum(excess, 0).sum(), len(Y) * excess.max())
    success = np.vdot(weighted, povm).real
    return (Y.trace().real + lift - success) / (1 - success)


def ours(states):
    return fd.solve(fd.discrimination(states), TOL)


def plain_iteration(states):
    """The steps that Ježek, Řeháček and Fiurášek's iteration takes, on factors of the states."""
    weighted = np.array(states) / len(states)
    count, dim = weighted.shape[:2]
    levels, modes = np.linalg.eigh(weighted)
    rank = (levels > 1e-15 * levels.max()).sum(axis=1).max()
    image = (modes * np.sqrt(np.abs(levels))[:, None, :])[..., -rank:]
    for step in range(1, 10**5):
        left, sizes, right = np.linalg.svd(np.hstack(image), full_matrices=False)
        roots = (left @ right).reshape(dim, count, rank).swapaxes(0, 1)
        image = weighted @ roots
        if step % 10 == 0:  # a check costs more than a step
            povm = roots @ roots.conj().swapaxes(1, 2)
            if gap(weighted, povm, (left * sizes) @ left.conj().T) <= TOL:
                return step
    raise RuntimeError("The plain iteration did not converge.")


def scs(states, accuracy):
    """The gap that SCS's answer proves, or None if it is stopped. It gets the smaller, dual SDP."""
    import cvxpy as cp

    weighted, Y = np.array(states) / len(states), cp.Variable(states[0].shape, hermitian=True)
    above = [Y - part >> 0 for part in weighted]
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(Y))), above)
    if isinstance(run_cvxpy(program, "SCS", accuracy, PATIENCE), str):
        return None
    levels, modes = np.linalg.eigh([constraint.dual_value for constraint in above])
    roots = np.hstack(modes * np.sqrt(np.maximum(levels, 0))[:, None, :])
    roots = np.array(np.hsplit(scipy.linalg.polar(roots)[0], len(states)))
    return gap(weighted, roots @ roots.conj().swapaxes(1, 2), Y.value)


def scs_seconds(states):
    """The time of the loosest run that proves ``TOL``, and whether that is only a lower bound."""
    for accuracy in TOL / 10 ** np.arange(4):
        seconds, proved = timed(scs, states, accuracy)
        if proved is None or proved <= TOL:
            return seconds, proved is None
    return seconds, True


def other_questions():
    """Exclusion beside discrimination, and two unitaries beside the eigenvalues of U†V."""
    print("\n| Copies of three mixed qubits | Exclusion | ÷ discrimination | At worst |")
    print("|---" * 4 + "|")
    for copies in (12, 24, 36):
        times = []
        for rng in map(np.random.default_rng, range(100, 105)):
            states = [random_state(rng, 2) for _ in range(3)]
            problems = [build(states, copies=copies) for build in (fd.exclusion, fd.discrimination)]
            times.append([timed(fd.solve, problem, TOL)[0] for problem in problems])
        ratios = np.divide(*np.transpose(times))
        cells = f"{np.median(times, 0)[0]:.2g} | {np.median(ratios):.0f}× | {ratios.max():.0f}×"
        print(f"| {copies} | {cells} |", flush=True)
    print("\n| Qubits of two unitaries | solve | Error |\n|---|---|---|")
    for qubits in (3, 5, 7):
        runs = []
        for rng in map(np.random.default_rng, range(100, 105)):
            U, W = scipy.stats.unitary_group.rvs(2**qubits, 2, random_state=rng)
            phases = rng.uniform(0, 2, 2**qubits)
            pair = [U, U @ (W * np.exp(1j * phases)) @ W.conj().T]
            seconds, solution = timed(fd.solve, fd.channel_discrimination(pair), TOL)
            runs.append((seconds, abs(solution.value - (1 - np.sin(np.ptp(phases) / 2)) / 2)))
        print(f"| {qubits} | {np.median(runs, 0)[0]:.2g} | {np.max(runs, 0)[1]:.0e} |", flush=True)


def main():
    print("CPU seconds, from the arrays to a certified value.\n")
    print("| States, d | solve | Plain iteration | SCS | Plain ÷ solve | SCS ÷ solve |")
    print("|---" * 6 + "|")
    for method in (ours, plain_iteration, scs_seconds):
        method(random_states(3, 2))
    for name, build in ROWS.items():
        states, own_times, plain_times = build(), [], []
        while len(own_times) < 3 or sum(plain_times) < 0.3:
            seconds, solution = timed(ours, states)
            own_times.append(seconds)
            seconds, steps = timed(plain_iteration, states)
            plain_times.append(seconds)
        weighted = np.array(states) / len(states)
        assert gap(weighted, np.array(solution.povm()), solution.certificate()) <= TOL
        own, plain = statistics.median(own_times), statistics.median(plain_times)
        conic, is_stopped = scs_seconds(states)
        more = "> " * is_stopped
        print(
            f"| {name} | {own:.2g} ({len(solution.history)} steps) | {plain:.2g} ({steps} steps) | "
            f"{more}{conic:.3g} | {plain / own:.1f}× | {more}{conic / own:.0f}× |",
            flush=True,
        )
    other_questions()


if __name__ == "__main__":
    main()
