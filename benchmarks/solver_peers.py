"""The conic solvers that the classical solver is measured against, and a stopwatch."""

import time
import warnings

import numpy as np
import scipy.sparse


def timed(function, *arguments, **options):
    """The CPU seconds that a call takes, and its result."""
    started = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - started, result


def run_cvxpy(program, solver, tol, seconds):
    """The value, or a status where there is none. The time limit is the solver's own."""
    import cvxpy as cp

    options = {
        "SCS": {"eps_abs": tol, "eps_rel": tol, "time_limit_secs": seconds, "max_iters": 10**7},
        "CLARABEL": {
            "tol_gap_abs": tol,
            "tol_gap_rel": tol,
            "tol_feas": tol,
            "time_limit": seconds,
        },
    }
    try:
        with warnings.catch_warnings(action="ignore"):
            program.solve(solver=solver, **options[solver])
    except cp.SolverError:
        return "failed"
    if program.status == "optimal":
        return program.value
    if program.status in ("optimal_inaccurate", "user_limit"):
        return "stopped"
    return program.status.removesuffix("_inaccurate")


def cvxpy_test(nulls, sigma, epsilon, solver, tol, seconds):
    """The composite test, as one would write it in CVXPY."""
    import cvxpy as cp

    M = cp.Variable(sigma.shape, hermitian=True)

    def probability(state):
        return cp.real(cp.sum(cp.multiply(state.conj(), M)))

    constraints = [M >> 0, np.eye(len(sigma)) - M >> 0]
    constraints += [probability(null) >= 1 - epsilon for null in nulls]
    return run_cvxpy(cp.Problem(cp.Minimize(probability(sigma)), constraints), solver, tol, seconds)


def qics_test(nulls, sigma, epsilon, tol, seconds):
    """The composite test in QICS's standard form, over M, I − M and the slacks."""
    import qics
    from qics.vectorize import get_full_to_compact_op, mat_to_vec

    dim, count = len(sigma), len(nulls)
    compact = get_full_to_compact_op(dim, iscomplex=True)
    rows = np.hstack([mat_to_vec(null) for null in nulls]).T
    A = scipy.sparse.bmat([[compact, compact, None], [rows, None, -np.eye(count)]], format="csr")
    identity = mat_to_vec(np.eye(dim, dtype=complex), compact=True)
    b = np.vstack([identity, np.full((count, 1), 1 - epsilon)])
    c = np.vstack([mat_to_vec(sigma), np.zeros((2 * dim**2 + count, 1))])
    cones = [qics.cones.PosSemidefinite(dim, iscomplex=True) for _ in range(2)]
    model = qics.Model(c=c, A=A, b=b, cones=[*cones, qics.cones.NonNegOrthant(count)])
    result = qics.Solver(model, tol_gap=tol, tol_feas=tol, max_time=seconds, verbose=0).solve()
    return result["p_obj"] if result["sol_status"] == "optimal" else "stopped"
