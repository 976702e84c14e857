"""Newton steps along a falling temperature."""

import numpy as np

from fdml_pl import thermal
from fdml_pl.errors import NotConverged
from fdml_pl.operators.checks import positive
from fdml_pl.problems.problem import Problem, as_problem
from fdml_pl.solver.solution import Solution, Step


def solve(
    problem: Problem, tol: float = 1e-7, temperature: float | None = None, method: str = "newton"
) -> Solution:
    """Find the optimum, or that of one temperature."""
    problem = as_problem(problem)
    last = 0.0 if temperature is None else positive(temperature, "temperature")
    mu, T, history = np.zeros(len(problem.q)), max(1.0, last), []
    for _ in range(2000):
        gradient = thermal.dual_gradient(problem, mu, T)
        free = ~problem.is_inequality | (mu > 0) | (gradient > 0)
        value = thermal.dual_energy(problem, mu, T) - mu @ gradient
        lower = thermal.dual(problem, mu)
        residual = float(problem.violations(gradient).max(initial=0))
        history.append(Step(T, value, lower, residual))
        if np.abs(gradient[free]).max(initial=0) < 1e-9:
            if last == T or (not last and value - lower < tol * abs(value) + 1e-13):
                M = thermal.fermi_dirac(problem.hamiltonian(mu), T)
                arrays = {"block0": M[None], "certificate": mu}
                rest = (tuple(history), "measurement", problem.dim, arrays)
                return Solution("optimal", value, lower, value, residual, mu, T, *rest)
            T = max(T / 3, last)
            continue
        curvature = -thermal.dual_hessian(problem, mu, T)[np.ix_(free, free)]
        curvature += 1e-3 * np.abs(gradient[free]).max() * np.eye(free.sum())
        step = np.zeros_like(mu)
        step[free] = np.linalg.solve(curvature, gradient[free])
        start = thermal.dual(problem, mu, T)
        while thermal.dual(problem, problem.project(mu + step), T) < start - 1e-14 * abs(start):
            step /= 2
        mu = problem.project(mu + step)
    raise NotConverged("The solver ran out of steps.")
