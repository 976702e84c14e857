"""What ``learn`` returns."""

import math
from dataclasses import dataclass

import numpy as np

from fdml_pl.circuits.shallow import ShallowMeasurement
from fdml_pl.errors import InputError
from fdml_pl.estimation.estimate import Estimate
from fdml_pl.notebook import html_table
from fdml_pl.operators import Array, Operator
from fdml_pl.operators.base import WireLabels
from fdml_pl.operators.copies import OneCopy
from fdml_pl.problems import Problem
from fdml_pl.thermal import fermi_dirac


@dataclass(frozen=True, eq=False)
class Iterate:
    """One step of a run. With ``rounds`` it holds the means over one round's measurements.

    A round that measures overlaps has NaN for its gradient, value, their errors and its T.

    Attributes:
        step: its number, from 0.
        mu: the multipliers that it started from.
        gradient: the measured q − Tr[Q M] there, or at Nesterov's look-ahead.
        stderr: that gradient's standard error.
        temperature: its T.
        stepsize: its step size, or NaN with ``rounds``.
        shots_per_state: the shots that were asked for, or None for exact probabilities.
        shots: the shots that this step spent in all.
        circuits: its circuits.
        copies: the copies of states that it consumed.
        value: the measured offset + Tr[H M], with ``track_value=True`` or ``rounds``.
        value_stderr: that value's standard error.

    >>> import fdml_pl as fd
    >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.1)
    >>> first = fd.learn(problem, fd.Estimator("fdml.spectral", seed=0), 0.1).history[0]
    >>> first.step, first.mu, first.shots
    (0, array([0.]), 1000)
    """

    step: int
    mu: Array
    gradient: Array
    stderr: Array
    temperature: float
    stepsize: float
    shots_per_state: int | None
    shots: int
    circuits: int
    copies: int
    value: float | None = None
    value_stderr: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A learned measurement, and how near it is to the best one.

    It is the Fermi–Dirac measurement of ``problem.hamiltonian(mu)`` at ``temperature`` or, with
    ``rounds``, a ``mixture`` of a few. The estimates come from fresh shots, and record the protocol
    and the evolution. Their errors are those of measuring the result. Its distance from the
    optimum is that of ``value`` from ``lower`` and ``upper``.

    Attributes:
        mu: the multipliers, averaged over the last steps or over the mixture.
        temperature: the last T, or the mixture's mean.
        value: offset + Tr[H M], or Tr[C X] for an SDP, whether minimised or maximised.
        residuals: by how much each constraint is broken; 0 where an inequality holds.
        converged: whether the temperature's optimum was reached, within the errors.
        stopped_by: "steps", "tolerance", "callback", "budget", "records", or the device's "limits".
        shots: all that the run spent, the last estimate included.
        circuits: all its circuits.
        copies: all the copies of states that it consumed.
        gradient: q − Tr[Q M], with its sign.
        dual_value: f̃_T = value + μ·gradient, the paper's output, in which residuals cancel to
            first order.
        history: an ``Iterate`` for each step, or for each round before the last.
        wires: the wire of each of the measurement's qubits, if the problem has labelled wires.
        mixture: (weight, mu, temperature) for each thermal measurement in the result. The weights
            sum to 1, and a shot draws one measurement by them.
        lower: a bound on the true optimum from below.
        upper: a bound on it from above. Together they hold it with 95% confidence. For circuit
            states that may leave out a device's noise, and ``advice`` then says so. Bounds from
            the states' overlaps don't depend on the learned measurement, so ``value`` may lie
            well outside them, and ``advice`` then says how far.
        advice: what would bring those bounds together, in words.
        problem: the problem over 0 ≤ M ≤ I that was learned, or None if a file lacked it.
        bound: R, if M stands for the X = R·M of an SDP.
        jobs: the jobs, or tasks, that it sent.
        seconds: an estimate of their time on the QPU, or None if the profile has no rates.
        price: an estimate of their price in dollars, or None if the profile has no rates.
        measurement: with ``max_gates``, the short circuits and their rules. The run then has the
            temperature 0 and no ``problem``, and has converged if fresh shots met the constraints.
        effects: the operators of a POVM that was learned from recorded counts. Its estimates come
            from counts that didn't shape it, and ``shots`` and ``circuits`` are those recorded.
        one_copy: for such a run with ``copies``, their number, and the size and wires of each.

    Notes:
        For the minimum of known matrices, ``lower`` is the certified bound from ``solve``.
        ``upper`` is the measured value, with each missed constraint priced at its optimal
        multiplier, plus two standard errors and the bias. It is never below the certified optimum.

        For circuit states, or matrices too large to solve, ``lower`` is the measured value +
        μ·gradient, less its errors, and less what the temperature can cost: at most 0.2785 T for
        each non-zero eigenvalue of A. ``upper`` prices the misses at the worst multipliers that the
        readings leave possible.

        From overlaps, they are the least and the greatest optimum among the pure states whose
        likelihood is within 2.3 standard errors of the best, as found by a search from several
        starts. A run reports these if they are the narrower, and always if the device has noise.

        A run of thermal measurements has not converged if:

        - a constraint misses by more than four standard errors plus ``accuracy``, or an inequality
          has that much room to spare while its multiplier is still positive;
        - the last estimate has too few shots to tell, also for a target near the end of its range;
        - the constraints each hold within their errors, but a combination of them doesn't;
        - a small miss is worth much, because the optimal multipliers are large. In a test that
          allows no type I error, a miss of δ lowers the value by about √δ;
        - the value lies well above the best dual value that the run measured, and above the
          certified bound where the matrices are known;
        - the problem is infeasible, or no mixture of the trials was shown to be feasible.

        An optimizer's run on circuit states has converged only if its steps showed each pair of
        tight constraints varying independently. It can't detect a near dependence among three or
        more, and may then converge with an infinite upper bound. Rounds do detect it.

    >>> import fdml_pl as fd
    >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.1)
    >>> run = fd.learn(problem, fd.Estimator("fdml.spectral", shots=20_000, seed=0), rounds=12)
    >>> round(run.lower, 2), round(run.upper, 2), len(run.mixture) <= 2
    (0.1, 0.1, True)
    """

    mu: Array
    temperature: float
    value: Estimate
    residuals: Estimate
    converged: bool
    stopped_by: str
    shots: int
    circuits: int
    copies: int
    gradient: Estimate
    dual_value: Estimate
    history: tuple[Iterate, ...]
    wires: WireLabels | None = None
    mixture: tuple[tuple[float, Array, float], ...] = ()
    lower: float = -math.inf
    upper: float = math.inf
    advice: str = "this run was stored without bounds"
    problem: Problem | None = None
    bound: float | None = None
    jobs: int = 0
    seconds: float | None = None
    price: float | None = None
    measurement: ShallowMeasurement | None = None
    effects: tuple[Array, ...] = ()
    one_copy: OneCopy | None = None

    def __post_init__(self) -> None:
        if not self.mixture:
            object.__setattr__(self, "mixture", ((1.0, self.mu, self.temperature),))

    @property
    def gap(self) -> float:
        """The distance between the bounds, or 0 if both are infinite, for an infeasible problem."""
        return self.upper - self.lower if self.lower < self.upper else 0.0

    @property
    def mitigated(self) -> bool:
        """Whether the estimates are corrected for noise, unlike a test that is run shot by shot."""
        return self.value.mitigated

    def thermal_parts(self) -> tuple[tuple[tuple[float, Operator, float], ...], float]:
        """The mixture in terms of operators, which is what deployment needs.

        Returns:
            The weight, A = H − μ·Q and T of each part, and then the weight of M = I, which is 0.

        Raises:
            InputError: if the run is of an SDP, or came from a file that doesn't hold its problem.

        >>> import fdml_pl as fd
        >>> problem = fd.symmetric_test([1, 0], [0, 1])
        >>> run = fd.learn(problem, fd.Estimator("fdml.spectral"), temperature=0.1)
        >>> [(weight, A.qubits, T) for weight, A, T in run.thermal_parts()[0]]
        [(1.0, 1, 0.1)]
        """
        if self.bound is not None:
            raise InputError(
                "The result of an SDP is not a measurement. Use matrix() for X, and deploy X/bound."
            )
        return self._parts(), 0.0

    def matrix(self) -> Array:
        """The measurement operator M, or X for an SDP. Circuit states are simulated for it.

        Returns:
            The ideal measurement, without the circuit's bias or the device's noise.

        Raises:
            InputError: if the matrix is too large, or the run's file doesn't hold its problem.

        >>> import fdml_pl as fd
        >>> problem = fd.symmetric_test([1, 0], [0, 1])
        >>> fd.learn(problem, fd.Estimator("fdml.spectral"), rounds=1).matrix().round(3)
        array([[1., 0.],
               [0., 0.]])
        """
        if self.effects:
            return self.effects[0].copy()
        if self.measurement is not None:
            return self.measurement.matrix()
        parts = (weight * fermi_dirac(A, T) for weight, A, T in self._parts())
        return (self.bound or 1.0) * np.asarray(sum(parts))

    def povm(self) -> list[Array]:
        """Every outcome's operator.

        Returns:
            [M, I − M] or, with ``max_gates`` or from counts, one for each answer to the question.

        Raises:
            InputError: if the run is of an SDP, or as for :meth:`matrix`.

        >>> import fdml_pl as fd
        >>> problem = fd.discrimination([[1, 0], [0, 1], [0.6, 0.8]])
        >>> len(fd.learn(problem, fd.Estimator(seed=0), max_gates=0).povm())
        3
        """
        if self.effects:
            return [effect.copy() for effect in self.effects]
        if self.measurement is not None:
            return self.measurement.povm()
        self.thermal_parts()  # refuses an SDP
        M = self.matrix()
        return [M, np.eye(len(M)) - M]

    def _parts(self) -> tuple[tuple[float, Operator, float], ...]:
        if self.measurement is not None:
            raise InputError("This run's measurement is not thermal. See run.measurement.settings.")
        if self.effects:
            raise InputError("This run's measurement is not thermal. See run.povm().")
        if self.problem is None:
            raise InputError(
                "This run was loaded from a file that doesn't hold its problem. Give it back with "
                "dataclasses.replace(run, problem=problem.with_two_outcomes()), and for an SDP "
                "bound=."
            )
        return tuple((weight, self.problem.hamiltonian(mu), T) for weight, mu, T in self.mixture)

    def __repr__(self) -> str:
        noise = "mitigated" if self.mitigated else "unmitigated"
        return (
            f"Run(value={self.value.value:.5g} ± {self.value.stderr:.2g} {noise}, "
            f"lower={self.lower:.5g}, upper={self.upper:.5g}, gap={self.gap:.2g}, "
            f"converged={self.converged}, stopped_by={self.stopped_by!r}, shots={self.shots}: "
            f"{self.advice})"
        )

    def _repr_html_(self) -> str:
        value = {"value": f"{self.value.value:.5g} ± {self.value.stderr:.2g}"}
        bounds = {name: f"{getattr(self, name):.5g}" for name in ("lower", "upper")}
        names = "advice", "converged", "mitigated", "stopped_by", "shots", "jobs", "price", "wires"
        return html_table("Run", value | bounds | {name: getattr(self, name) for name in names})
