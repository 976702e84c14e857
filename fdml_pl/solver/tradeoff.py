"""The whole curve of type II error against type I error."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fdml_pl.notebook import html_rows
from fdml_pl.operators import Array, as_states
from fdml_pl.operators.checks import probability, sequence
from fdml_pl.problems import asymmetric_test
from fdml_pl.progress import progress
from fdml_pl.solver.solve import solve


@dataclass(frozen=True, eq=False)
class Tradeoff:
    """The least type II error at each type I error.

    Attributes:
        epsilons: the type I errors ε.
        betas: the least type II error β at each.
        lower: a bound on each β from below.
        upper: a bound on each β from above.

    >>> import fdml_pl as fd
    >>> fd.tradeoff([1, 0], [0.6, 0.8], epsilons=[0, 1]).betas.round(6)
    array([0.36, 0.  ])
    """

    epsilons: Array
    betas: Array
    lower: Array
    upper: Array

    def __repr__(self) -> str:
        return (
            f"Tradeoff(points={len(self.betas)}, epsilons={self.epsilons[0]:.4g} to "
            f"{self.epsilons[-1]:.4g}, betas={self.betas[0]:.4g} to {self.betas[-1]:.4g})"
        )

    def _repr_html_(self) -> str:
        rows = np.column_stack([self.epsilons, self.betas, self.lower, self.upper]).tolist()
        return html_rows("Tradeoff", ["type I error", "type II error", "lower", "upper"], rows)


def tradeoff(
    rho: Any, sigma: Any, epsilons: Any = None, copies: int = 1, tol: float = 1e-7
) -> Tradeoff:
    """Solve the asymmetric test at every type I error, starting each solve from the one before.

    Args:
        rho: the null hypothesis.
        sigma: the alternative.
        epsilons: the type I errors. By default there are 51, evenly spaced from 0 to 1.
        copies: how many copies of the state are measured together.
        tol: as in :func:`solve`.

    Returns:
        The least type II error at each type I error, with its bounds.

    Raises:
        InputError: if a state or a type I error is invalid.
        NotConverged: if a point can't be solved to ``tol``.

    >>> import fdml_pl as fd
    >>> fd.tradeoff([1, 0], [0.5**0.5, 0.5**0.5], epsilons=[0, 0.1, 0.6]).betas.round(6)
    array([0.5, 0.2, 0. ])
    """
    given = sequence(np.linspace(0, 1, 51) if epsilons is None else epsilons, "epsilons")
    levels = [probability(level, f"epsilons[{i}]") for i, level in enumerate(given)]
    null, alternative = as_states({"rho": rho, "sigma": sigma})
    rows, start = [], None
    with progress("Trade-off curve", len(levels)) as advance:
        for level in levels:
            problem = asymmetric_test(null, alternative, level, copies)
            solution = solve(problem, tol, start=start if level < 1 else None)
            start = solution if 0 < level < 1 else None  # the ends and the rest are far apart
            rows.append((level, solution.value, solution.lower, solution.upper))
            advance()
    return Tradeoff(*np.array(rows).T)
