"""The dual objectives of a problem, and their derivatives in the multipliers.

Throughout, A = H − μ·Q and M = (exp(A/T) + I)^-1. Values include the problem's offset. For an
SDP that is maximised, all of them are those of minimising the negated cost.
"""

from typing import Any

import numpy as np

from fdml_pl.memory import require_dense
from fdml_pl.operators import Array
from fdml_pl.operators.checks import positive, real_vector
from fdml_pl.problems.measured import warn_of_fitted_states
from fdml_pl.problems.problem import Problem, as_problem
from fdml_pl.thermal.measurement import spectrum, with_eigenvalues
from fdml_pl.thermal.occupation import divided_differences, mode_free_energy, occupation


def dual(problem: Problem, mu: Any, temperature: float | None = None) -> float:
    """The dual function, which bounds the optimum from below.

    With A = H − μ·Q it is f_T(μ) = μ·q − T Tr ln(exp(−A/T) + I). Without a temperature it is the
    limit f(μ), which is μ·q plus the sum of A's negative eigenvalues. Both are concave, and are
    lower bounds wherever no inequality's multiplier is negative.

    Args:
        problem: any problem with two outcomes, or an SDP with a bound.
        mu: the multipliers μ, one for each constraint.
        temperature: T > 0, or None for T = 0.

    Returns:
        The dual's value, with the problem's offset.

    Raises:
        InputError: if ``mu`` doesn't fit the constraints, or the matrices don't fit in memory.

    >>> import fdml_pl as fd
    >>> problem = fd.asymmetric_test([1, 0], [0.5**0.5, 0.5**0.5], epsilon=0.1)
    >>> round(fd.dual(problem, [4 / 3]), 6)
    0.2
    """
    constant, energies, _ = _levels(problem, mu)
    if temperature is None:
        return constant + float(np.minimum(energies, 0.0).sum())
    return constant + float(mode_free_energy(energies, positive(temperature, "temperature")).sum())


def dual_energy(problem: Problem, mu: Any, temperature: float) -> float:
    """The part of the dual function that has no entropy in it: f̃_T(μ) = μ·q + Tr[A M].

    M is the thermal measurement of A = H − μ·Q. This exceeds f_T(μ) by T times M's entropy, and
    is the paper's estimate of the optimum.

    Args:
        problem: any problem with two outcomes, or an SDP with a bound.
        mu: the multipliers μ, one for each constraint.
        temperature: T > 0.

    Returns:
        f̃_T(μ), with the problem's offset.

    Raises:
        InputError: if ``mu`` doesn't fit the constraints, or the matrices don't fit in memory.

    >>> import fdml_pl as fd
    >>> problem = fd.asymmetric_test([1, 0], [0.5**0.5, 0.5**0.5], epsilon=0.1)
    >>> round(fd.dual_energy(problem, [4 / 3], temperature=0.01), 6)
    0.2
    """
    temperature = positive(temperature, "temperature")
    constant, energies, _ = _levels(problem, mu)
    return constant + float(energies @ occupation(energies, temperature))


def dual_gradient(problem: Problem, mu: Any, temperature: float) -> Array:
    """The gradient of the dual function f_T, computed from the matrices.

    Args:
        problem: any problem with two outcomes, or an SDP with a bound.
        mu: the multipliers μ, one for each constraint.
        temperature: T > 0.

    Returns:
        The vector of q_i − Tr[Q_i M], where M is the thermal measurement of H − μ·Q.

    Raises:
        InputError: if ``mu`` doesn't fit the constraints, or the matrices don't fit in memory.

    >>> import fdml_pl as fd
    >>> problem = fd.asymmetric_test([1, 0], [0.5**0.5, 0.5**0.5], epsilon=0.1)
    >>> fd.dual_gradient(problem, [1.0], temperature=0.01).round(4)
    array([0.0464])
    """
    temperature = positive(temperature, "temperature")
    plain = as_problem(problem).as_measurement()
    _, energies, modes = _levels(problem, mu)
    M = with_eigenvalues(modes, occupation(energies, temperature))
    return plain.q - np.array([np.vdot(charge.matrix(), M).real for charge in plain.Q])


def dual_hessian(problem: Problem, mu: Any, temperature: float) -> Array:
    """The Hessian of the dual function f_T, computed from the matrices.

    It is Σ_ab W_ab (Q_i)_ab (Q_j)_ba in the eigenbasis of A = H − μ·Q, where W holds the divided
    differences of the Fermi–Dirac function. That is the paper's integral, done in closed form.

    Args:
        problem: any problem with two outcomes, or an SDP with a bound.
        mu: the multipliers μ, one for each constraint.
        temperature: T > 0.

    Returns:
        A negative semidefinite matrix, with a row and a column for each constraint.

    Raises:
        InputError: if ``mu`` doesn't fit the constraints, or the matrices don't fit in memory.

    >>> import fdml_pl as fd
    >>> problem = fd.asymmetric_test([1, 0], [0.5**0.5, 0.5**0.5], epsilon=0.1)
    >>> fd.dual_hessian(problem, [1.0], temperature=0.01).round(4)
    array([[-0.1768]])
    """
    temperature = positive(temperature, "temperature")
    plain = as_problem(problem).as_measurement()
    require_dense(plain.dim, 5 + 2 * len(plain.Q), "problem")
    _, energies, modes = _levels(problem, mu)
    roots = np.sqrt(-divided_differences(energies, temperature))
    rows = np.array([roots * (modes.conj().T @ charge.matrix() @ modes) for charge in plain.Q])
    rows = rows.reshape(len(plain.Q), plain.dim**2)
    with np.errstate(over="ignore"):
        return -(rows.real @ rows.real.T + rows.imag @ rows.imag.T)


def fisher_information(problem: Problem, mu: Any, temperature: float) -> Array:
    """How fast the thermal measurement changes with its multipliers.

    This is the curvature of the Fermi–Dirac relative entropy between the measurements of μ and of
    μ + δ, at δ = 0.

    Args:
        problem: any problem with two outcomes, or an SDP with a bound.
        mu: the multipliers μ, one for each constraint.
        temperature: T > 0.

    Returns:
        The matrix −Hessian/T.

    Raises:
        InputError: if ``mu`` doesn't fit the constraints, or the matrices don't fit in memory.

    >>> import fdml_pl as fd
    >>> problem = fd.asymmetric_test([1, 0], [0.5**0.5, 0.5**0.5], epsilon=0.1)
    >>> fd.fisher_information(problem, [1.0], temperature=0.01).round(2)
    array([[17.68]])
    """
    hessian = dual_hessian(problem, mu, temperature)
    with np.errstate(over="ignore"):
        return -hessian / positive(temperature, "temperature")


def smoothness(problem: Problem, temperature: float, tight: bool = False) -> float:
    """A bound on the norm of the Hessian at every μ. Gradient ascent is safe with steps of 1/L.

    Args:
        problem: the problem.
        temperature: T > 0.
        tight: in place of the paper's L_T = Σ_i ‖Q_i‖₁ ‖Q_i‖ / T, give λ_max(G)/(4T) with
            G_ij = Tr[Q_i Q_j], which is at least four times smaller.

    Returns:
        The bound L.

    Raises:
        InputError: if the matrices don't fit in memory.

    >>> import fdml_pl as fd
    >>> problem = fd.asymmetric_test([1, 0], [0.5**0.5, 0.5**0.5], epsilon=0.1)
    >>> round(fd.smoothness(problem, 0.1), 6), round(fd.smoothness(problem, 0.1, tight=True), 6)
    (10.0, 2.5)
    """
    temperature = positive(temperature, "temperature")
    plain = as_problem(problem).as_measurement()
    if not tight:
        sizes = [np.abs(spectrum(charge, "problem")[0]) for charge in plain.Q]
        return sum(float(size.sum() * size.max()) for size in sizes) / temperature
    require_dense(plain.dim, 2 * len(plain.Q), "problem")
    rows = np.array([charge.matrix() for charge in plain.Q]).reshape(len(plain.Q), plain.dim**2)
    return float(np.linalg.eigvalsh((rows @ rows.conj().T).real).max(initial=0)) / (4 * temperature)


def _levels(problem: Problem, mu: Any) -> tuple[float, Array, Array]:
    """offset + μ·q, and the eigensystem of A."""
    plain = as_problem(problem).as_measurement()
    warn_of_fitted_states(plain)
    multipliers = real_vector(mu, "mu", len(plain.Q))
    energies, modes = spectrum(plain.hamiltonian(multipliers), "problem")
    return plain.offset + float(multipliers @ plain.q), energies, modes
