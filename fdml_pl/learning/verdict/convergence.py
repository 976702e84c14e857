"""Whether a run has reached its temperature's optimum, as far as its last estimate can show."""

import numpy as np

from fdml_pl.learning.dual import size_of
from fdml_pl.learning.method import ThermalMethod
from fdml_pl.learning.readings import Readings, lagrangian
from fdml_pl.problems import SDP
from fdml_pl.solver import Solution

_ERRORS_ALLOWED = 4  # standard errors, which cover the noise of the learned multipliers too
_VALUE_ALLOWED = 0.005  # of ‖H‖₁, or the accuracy if that is more
_LUCK = 2.5  # standard errors, which the highest of many noisy values gains
_SMALL_SHARE = 0.02  # of their ranges, below which the targets show that a bound is loose
_ROOM_ALLOWED = 0.1  # of a target's distance from the end of its range


class Convergence:
    """The checks, each of which gives its complaint or an empty string."""

    def __init__(self, method: ThermalMethod, last: Readings, solution: Solution | None) -> None:
        self._method, self._last, self._solution = method, last, solution
        self._dual = dual = method.dual
        tried = method.evidence(last)[0].merged()
        duals, errors = tried.dual_values()
        best = int(np.argmax(duals - _LUCK * errors))
        #: The best multipliers that were tried, with their dual value and its error.
        self._mu, self._best_dual = tried.mu[best], (duals[best], errors[best])
        self._is_alone = len(tried) == 1
        self._gradient, self._stderr = last.gradient, last.gradient_stderr
        self._is_inequality = dual.problem.is_inequality
        self._is_slack = self._is_inequality & (self._gradient < -2 * self._stderr)
        # A soft constraint may be missed. That shows in the value, and so does its noise.
        self._is_soft = dual.problem.is_soft
        self._soft_stderr = self._stderr[self._is_soft].max(initial=0.0)
        self._norms = dual.all_traces.norms[:-1]
        weights, targets = -dual.state_weights[:-1], dual.problem.q
        above = targets - np.minimum(weights, 0).sum(axis=1)
        below = np.maximum(weights, 0).sum(axis=1) - targets
        is_vacuous = self._is_inequality & (above <= 1e-9 * self._norms)
        #: How far each target is from the nearest end of the range of Tr[Q M].
        self._room = np.where(is_vacuous, self._norms, np.minimum(above, below))
        self._is_on_edge = (self._room <= 1e-9 * self._norms) & ~self._is_soft
        # Not the bias: the steps drive the circuit's own gradient to 0, and its bound may be loose.
        room = np.where(self._is_on_edge, np.inf, _ROOM_ALLOWED * self._room)
        accuracy = np.minimum(dual.dispatcher.accuracy * self._norms, room)
        self._allowed = np.maximum(accuracy, method.tolerance or 0)

    def complaint(self) -> str:
        """Why the run has not converged, or an empty string if it has."""
        if self._solution is not None and self._solution.status == "infeasible":
            return ": the problem is infeasible. solve(problem).certificate() proves it."
        checks = (
            self._unresolved,
            self._missed,
            self._jointly_missed,
            self._mispriced,
            self._dwarfed,
            self._above,
        )
        return next(filter(None, (check() for check in checks)), "")

    def _unresolved(self) -> str:
        room = np.where(self._is_on_edge | self._is_slack | self._is_soft, np.inf, self._room)
        if np.all(_ERRORS_ALLOWED * self._stderr <= np.minimum(self._norms / 2, room)):
            return ""
        return (
            ", as far as can be told: its last estimate had too few shots to check the "
            "constraints. Raise shots, steps or the budget."
        )

    def _missed(self) -> str:
        dual, gradient = self._dual, self._gradient
        # A slack inequality is at fault only as far as it costs value, which is μ times the slack.
        weights = np.minimum(self._mu * dual.sizes / size_of(dual.problem.H), 1.0)
        weights *= self._is_alone  # among many, a slack shows as a gap to the best dual value
        is_held = self._is_inequality & (gradient < 0)
        distances = np.abs(gradient) * np.where(is_held, weights, 1.0)
        excess = distances * ~self._is_soft - _ERRORS_ALLOWED * self._stderr - self._allowed
        if np.all(excess <= 0):
            return ""
        worst = int(np.argmax(excess))
        fault = "is slack, with a multiplier above 0," if is_held[worst] else "is violated"
        return (
            f": constraint {worst} {fault} by {abs(gradient[worst]):.3g} ± "
            f"{self._stderr[worst]:.1g}. {self._method.remedy}. If the multipliers keep growing, "
            "the problem may be infeasible."
        )

    def _jointly_missed(self) -> str:
        """Constraints that share states share their noise, so a difference may show a miss."""
        last, allowed = self._last, self._allowed
        broken = (~self._is_inequality | (self._gradient > 0)) & (self._norms > 0) & ~self._is_soft
        if broken.sum() < 2:
            return ""
        leeway = self._dual.state_weights[:-1][broken] / self._norms[broken, None]
        leeway = leeway * np.sqrt(np.count_nonzero(leeway, axis=1).max()) * allowed[broken, None]
        sampling = np.tensordot(last.weights**2, last.covariances, 1)[:-1, :-1]
        drifts = (last.weights @ last.drifts)[:-1]
        own = drifts**2 + (self._method.tolerance or 0) ** 2 + (1e-6 * self._norms) ** 2
        covariance = (sampling + np.diag(own))[np.ix_(broken, broken)] + leeway @ leeway.T
        misses, scales = self._gradient[broken], self._norms[broken]
        squares = (
            misses
            / scales
            @ np.linalg.solve(covariance / np.outer(scales, scales), misses / scales)
        )
        if np.sqrt(squares) <= _ERRORS_ALLOWED + 1.5 * np.sqrt(broken.sum()):
            return ""
        return (
            ": each constraint holds within its error, but a combination of them doesn't. They "
            "are nearly parallel, or they conflict. State their difference as a constraint instead."
        )

    def _mispriced(self) -> str:
        """A miss within the errors is still too much if its multiplier makes it worth much."""
        dual, prices = self._dual, self._mu
        if self._solution is not None:
            prices = np.where(self._is_slack, prices, self._solution.mu)
        elif np.any(edges := self._is_on_edge & ~self._is_slack):
            return (
                f", as far as can be told: the target of constraint {np.argmax(edges)} is at the "
                "end of its range, as with epsilon=0, where a miss of δ can be worth √δ. Move the "
                "target inside."
            )
        worth = abs(prices @ self._gradient - dual.problem.surcharge(self._gradient))
        stderr = self._last.stderr(self._last.weights, np.append(prices, 0.0)) + self._soft_stderr
        allowed = self._value_allowed() + np.abs(prices).sum() * (self._method.tolerance or 0)
        if worth <= _ERRORS_ALLOWED * stderr + allowed and stderr <= dual.value_range / 8:
            return ""
        return (
            f": the constraints hold within their errors, but multipliers of up to "
            f"{np.abs(prices).max():.3g} make so small a miss worth {worth:.2g} ± {stderr:.1g} in "
            "the value. A target at the end of its range, as with epsilon=0, or nearly parallel "
            f"constraints do this. {self._method.remedy}."
        )

    def _dwarfed(self) -> str:
        """An SDP's allowances grow with its bound, and may then exceed the value itself."""
        dual, last = self._dual, self._last
        if not isinstance(dual.stated, SDP) or not self._norms.any():
            return ""
        filled = (self._room / np.where(self._norms > 0, self._norms, np.inf)).max()
        value, stderr = last.value(dual.problem), last.stderrs(last.weights)[-1]
        scale = max(2 * filled * dual.value_range, abs(value))
        if filled > _SMALL_SHARE or _ERRORS_ALLOWED * stderr <= scale / 4:
            return ""
        return (
            f", as far as can be told: its value is known only to ± {stderr:.2g}, since the bound "
            "is far larger than the constraints let X be. Lower the bound, or raise shots."
        )

    def _above(self) -> str:
        """A mixture can meet every constraint, and still lie far above the optimum."""
        last, (dual_value, dual_error) = self._last, self._best_dual
        # At a sharp peak of the dual, a mixture can be optimal though no trial is near the top.
        known = -np.inf if self._solution is None else self._solution.lower
        excess = last.value(self._dual.problem) - max(dual_value, known)
        stderr = np.hypot(last.stderr(last.weights, lagrangian(self._mu)), dual_error)
        stderr += self._soft_stderr
        if self._is_alone or excess <= _ERRORS_ALLOWED * stderr + self._value_allowed():
            return ""
        return (
            f"{', as far as can be told' * (self._solution is None)}: its value is {excess:.2g} ± "
            f"{stderr:.1g} above the best dual value that is known. {self._method.remedy}."
        )

    def _value_allowed(self) -> float:
        return max(self._dual.dispatcher.accuracy, _VALUE_ALLOWED) * self._dual.value_range
