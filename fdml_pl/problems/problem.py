"""The measurement optimisation problem that every question reduces to."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.operators import Array, Operator, WeightedSum, as_operators
from fdml_pl.operators.checks import real_number, real_vector, sequence

Constraints = Sequence[tuple[Any, float]]


class Problem:
    """Minimise ``offset + Tr[H M]`` over 0 ≤ M ≤ I, under constraints on ``Tr[Q M]``.

    Args:
        H: the cost operator.
        equal: pairs (Q, q) that ask for Tr[Q M] = q.
        at_least: pairs (Q, q) that ask for Tr[Q M] ≥ q.
        at_most: pairs (Q, q) that ask for Tr[Q M] ≤ q.
        offset: a constant added to the value.
        wires: the wire of each qubit, for PennyLane operators whose labels don't settle it.

    Attributes:
        Q: the constraint operators, ordered ``equal``, ``at_least``, ``at_most`` like the
            multipliers. An ``at_most`` pair is negated, so every inequality reads Tr[Q M] ≥ q.
        q: their targets.
        is_inequality: for each constraint, whether its multiplier must be ≥ 0.
        rivals: how many of the last inequalities are soft, as in a ``robust_test``. Missing them
            is allowed, but the worst miss is added to the value.
        dim: the dimension of M.
        wires: the wire of each qubit, or None if no input has labels.

    >>> import fdml_pl as fd, pennylane as qp
    >>> fd.Problem(qp.Z(0), equal=[(qp.I(0), 1)], at_most=[(qp.X(0), -0.5)])
    Problem(dim=2, equalities=1, inequalities=1)
    """

    _cost_name = "H"
    rivals = 0

    def __init__(
        self,
        H: Any,
        equal: Constraints = (),
        at_least: Constraints = (),
        at_most: Constraints = (),
        offset: float = 0.0,
        *,
        wires: Any = None,
    ) -> None:
        equalities = _named_pairs(equal, "equal")
        upper_limits = _named_pairs(at_most, "at_most")
        pairs = equalities | _named_pairs(at_least, "at_least") | upper_limits
        named = {self._cost_name: H} | {name: operator for name, (operator, _) in pairs.items()}
        (self.H, *operators), self.wires = as_operators(named, wires)

        signs = [-1.0 if name in upper_limits else 1.0 for name in pairs]
        self.Q: tuple[Operator, ...] = tuple(
            operator if sign > 0 else WeightedSum([(sign, operator)])
            for sign, operator in zip(signs, operators, strict=True)
        )
        self.q: Array = np.multiply(signs, [target for _, target in pairs.values()])
        self.is_inequality: Array = np.arange(len(pairs)) >= len(equalities)
        self.q.flags.writeable = self.is_inequality.flags.writeable = False
        self.offset = real_number(offset, "offset")
        self.dim = self.H.dim

    def as_measurement(self) -> "Problem":
        """The plain problem over 0 ≤ M ≤ I that stands for this one, and that circuits run.

        Returns:
            This problem, unless it is an SDP or a question about a POVM.

        Raises:
            InputError: with the reason, if no such problem stands for it.

        >>> import fdml_pl as fd
        >>> fd.discrimination([[1, 0], [0, 1]]).as_measurement()
        Problem(dim=2, equalities=0, inequalities=0)
        """
        return self

    def with_two_outcomes(self) -> "Problem":
        """As :meth:`as_measurement`, for callers that also take soft constraints.

        Returns:
            A problem over 0 ≤ M ≤ I, which may have ``rivals``.

        >>> import fdml_pl as fd
        >>> fd.minimax_discrimination([[1, 0], [0, 1]]).with_two_outcomes().rivals
        1
        """
        return self.as_measurement()

    @property
    def is_soft(self) -> Array:
        """For each constraint, whether it is one of the ``rivals``."""
        return np.arange(len(self.q)) >= len(self.q) - self.rivals

    def hamiltonian(self, mu: Any) -> Operator:
        """A = H − μ·Q, whose Fermi–Dirac measurement the multipliers ``mu`` stand for.

        Args:
            mu: one multiplier for each constraint.

        Returns:
            The operator, left unevaluated. Its ``matrix()`` gives the entries.

        >>> import fdml_pl as fd, numpy as np
        >>> problem = fd.asymmetric_test([1, 0], [0, 1], 0.1)
        >>> problem.hamiltonian([2]).matrix().diagonal()
        array([-2.,  1.])
        """
        multipliers = real_vector(mu, "mu", len(self.Q))
        return WeightedSum([(1.0, self.H), *zip(-multipliers, self.Q, strict=True)], self.wires)

    def project(self, mu: Array) -> Array:
        """The nearest admissible multipliers: ≥ 0 for inequalities, and soft ones sum to ≤ 1.

        Args:
            mu: an array with one multiplier for each constraint.

        Returns:
            A new array.

        >>> import fdml_pl as fd, numpy as np
        >>> problem = fd.asymmetric_test([1, 0], [0, 1], 0.1)
        >>> problem.project(np.array([-3.0]))
        array([0.])
        """
        return admissible(mu, self.is_inequality, self.is_soft)

    def violations(self, gradient: Array) -> Array:
        """By how much each constraint is broken, given the dual gradient q − Tr[Q M].

        Args:
            gradient: an array with one entry for each constraint.

        Returns:
            An array that is 0 for each constraint that holds, or is soft.

        >>> import fdml_pl as fd, numpy as np
        >>> problem = fd.asymmetric_test([1, 0], [0, 1], 0.1)
        >>> problem.violations(np.array([-0.05]))
        array([0.])
        """
        misses = np.abs(np.where(self.is_inequality, np.maximum(gradient, 0.0), gradient))
        return misses * ~self.is_soft if self.rivals else misses

    def surcharge(self, gradient: Array) -> float:
        """What the soft constraints add to the value, given that gradient.

        Args:
            gradient: an array with one entry for each constraint.

        Returns:
            The worst miss among them, or 0.

        >>> import fdml_pl as fd, numpy as np
        >>> problem = fd.robust_test([[1, 0]], [[0, 1], [0.6, 0.8]], 0.1)
        >>> problem.surcharge(np.array([0.3, 0.2]))
        0.2
        """
        return float(gradient[self.is_soft].max(initial=0.0))

    def __repr__(self) -> str:
        inequalities = int(self.is_inequality.sum())
        return (
            f"{type(self).__name__}(dim={self.dim}, equalities={len(self.Q) - inequalities}, "
            f"inequalities={inequalities})"
        )


def admissible(mu: Array, is_inequality: Array, is_soft: Array) -> Array:
    """The nearest multipliers that are ≥ 0 for inequalities, and whose soft ones sum to ≤ 1."""
    if is_soft.any():
        falling = -np.sort(-mu[..., is_soft])
        shifts = (np.cumsum(falling, axis=-1) - 1) / np.arange(1, falling.shape[-1] + 1)
        mu = mu - is_soft * shifts.max(axis=-1, keepdims=True, initial=0.0)
    return np.where(is_inequality, np.maximum(mu, 0.0), mu)


def as_problem(value: Any) -> Problem:
    """``value``, once it is known to be a problem."""
    if not isinstance(value, Problem):
        raise InputError(
            f"problem must be a Problem, not a {type(value).__name__}. Build one with Problem, or "
            "with a builder such as asymmetric_test."
        )
    return value


def _named_pairs(pairs: Any, name: str) -> dict[str, tuple[Any, float]]:
    named = {}
    for index, pair in enumerate(sequence(pairs, name, allow_empty=True)):
        label = f"{name}[{index}]"
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(
                f"{label} must be a pair (operator, number). For one, write {name}=[(Q, q)]."
            )
        named[label] = (pair[0], real_number(pair[1], f"The number in {label}"))
    return named
