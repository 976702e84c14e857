"""What the solver returns."""

import math
from dataclasses import dataclass, field

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.notebook import html_table
from fdml_pl.operators import Array
from fdml_pl.operators.base import WireLabels
from fdml_pl.operators.checks import positive
from fdml_pl.operators.copies import OneCopy
from fdml_pl.solver.structure.layouts import expand, expand_dual, expand_povm


@dataclass(frozen=True)
class Step:
    """One iterate of the solver: its temperature, its value, a bound and its worst violation.

    ``lower`` is −inf until there is a bound from below, as throughout a maximisation.
    """

    temperature: float
    value: float
    lower: float
    residual: float


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum between two bounds, or the proof that there is none.

    Attributes:
        status: ``"optimal"``, ``"infeasible"`` or ``"unbounded"``. The solution that a
            ``NotConverged`` carries has ``"unfinished"``.
        value: the objective at :meth:`matrix`. It is ±inf where there is no optimum.
        lower: a bound on the optimum from below, round-off included.
        upper: a bound on the optimum from above.
        residual: the worst violation of a constraint by :meth:`matrix`.
        mu: the multipliers, ordered ``equal``, ``at_least``, ``at_most``.
        temperature: the last temperature, or 0 if the engine did not cool. M is the Fermi–Dirac
            operator of H − μ·Q there, but for states of low rank it may be 0 or 1 on that
            operator's kernel. A POVM of more outcomes is not thermal.
        history: every iterate.
        kind: ``"measurement"``, ``"sdp"``, or ``"discrimination"`` for a POVM of any question.
        dim: the dimension of :meth:`matrix`.
        arrays: the measurement and the certificate in compact form. Their names are private.
        wires: the wire of each of the matrix's qubits, if the problem has labelled wires.
        one_copy: for a problem with ``copies``, their number, and the size and wires of each.
        engine: the method that gave the answer, as the manual's page on the solver names it. It is
            ``"unknown"`` in a file of an earlier release.

    >>> import fdml_pl as fd
    >>> solution = fd.solve(fd.symmetric_test([1, 0], [0.6, 0.8]))
    >>> solution.status, solution.lower <= 0.1 <= solution.upper
    ('optimal', True)
    """

    status: str
    value: float
    lower: float
    upper: float
    residual: float
    mu: Array
    temperature: float
    history: tuple[Step, ...] = field(repr=False)
    kind: str = field(repr=False)
    dim: int = field(repr=False)
    arrays: dict[str, Array] = field(repr=False)
    wires: WireLabels | None = field(default=None, repr=False)
    one_copy: OneCopy | None = field(default=None, repr=False)
    engine: str = "unknown"

    def matrix(self) -> Array:
        """The measurement operator M, or X for an SDP. With many outcomes it is the first.

        Returns:
            A new dense matrix, with its qubits in the order of ``wires``.

        Raises:
            InputError: if the problem is infeasible, or the matrix doesn't fit in memory.

        >>> import fdml_pl as fd
        >>> fd.solve(fd.symmetric_test([1, 0], [0, 1])).matrix().diagonal().round(6)
        array([1., 0.])
        """
        if self.status == "infeasible":
            raise InputError(
                "The problem is infeasible, so it has no matrix. See certificate() for the proof."
            )
        if self.kind == "discrimination":
            return self.povm()[0]
        return expand(self.arrays, self.dim, self.arrays.get("rest", [0.5])[0])

    def povm(self) -> list[Array]:
        """Every outcome's operator: [M, I − M], or one for each answer to a question.

        Returns:
            Positive semidefinite matrices that add up to I. A "don't know" comes last.

        Raises:
            InputError: if this is the solution of an SDP, or the matrices don't fit in memory.

        >>> import fdml_pl as fd
        >>> povm = fd.solve(fd.unambiguous_discrimination([[1, 0], [0.6, 0.8]])).povm()
        >>> [round(float(M[0, 0]), 4) for M in povm]
        [0.4, 0.0, 0.6]
        """
        if self.kind == "sdp":
            raise InputError("The solution of an SDP is not a measurement. Use matrix() for X.")
        if self.kind == "discrimination":
            return expand_povm(self.arrays, self.dim)
        M = self.matrix()
        return [M, np.eye(self.dim) - M]

    def certificate(self) -> Array:
        """What proves the status, in a form that NumPy alone can check.

        - Optimal: multipliers y whose dual value is the bound. For the discrimination of more than
          two states it is a matrix Y ⪰ p_i ρ_i, and the bound is 1 − Tr Y. The manual's page "More
          questions" gives the like for every other POVM.
        - Infeasible: multipliers y with y·q > Tr[(y·Q)₊], which no M can reach. For an SDP with
          no bound, y·q > 0 and y·Q ⪯ 0.
        - Unbounded: a direction D ⪰ 0 along which X stays feasible and the objective improves.

        Returns:
            A new array: the multipliers, or the matrix.

        >>> import fdml_pl as fd
        >>> trine = [[1, 0], [0.5, 0.75**0.5], [0.5, -(0.75**0.5)]]
        >>> Y = fd.solve(fd.discrimination(trine)).certificate()
        >>> round(1 - float(Y.trace()), 6)
        0.333333
        """
        if self.status == "unbounded":
            ray = {name.removeprefix("ray_"): array for name, array in self.arrays.items()
                   if name.startswith("ray_")}  # fmt: skip
            return expand(ray, self.dim)
        if self.kind == "discrimination":
            Y = expand_dual(self.arrays, self.dim)
            return np.array([Y, *self.arrays["transposed"]]) if "transposed" in self.arrays else Y
        return self.arrays["certificate"].copy()

    def probe(self) -> Array:
        """The best input for a ``channel_discrimination``.

        Returns:
            A ket on input ⊗ reference, where the reference is as large as the input. The channel
            acts on the first factor, and :meth:`povm` then measures both.

        Raises:
            InputError: if this is the solution of another question.

        >>> import fdml_pl as fd, pennylane as qp
        >>> problem = fd.channel_discrimination([qp.I(0), qp.AmplitudeDamping(1.0, 0)])
        >>> abs(fd.solve(problem).probe()).round(3)
        array([0., 0., 0., 1.])
        """
        return self._figure("probe", "channel_discrimination")

    def confidences(self) -> Array:
        """The confidences of a ``maximum_confidence`` measurement.

        Returns:
            For each state, the probability that it was prepared, given that its outcome occurred.
            No measurement has a greater one.

        Raises:
            InputError: if this is the solution of another question.

        >>> import fdml_pl as fd, numpy as np
        >>> fd.solve(fd.maximum_confidence([[1, 0], np.eye(2) / 2])).confidences().round(4)
        array([0.6667, 1.    ])
        """
        return self._figure("confidences", "maximum_confidence")

    def _figure(self, name: str, builder: str) -> Array:
        if name not in self.arrays:
            raise InputError(f"{name}() belongs to the solution of a {builder}, and this is none.")
        return self.arrays[name].copy()

    def relative_entropy(self, base: float = math.e) -> float:
        """D_H = −log β, where ``value`` is the type II error β of an asymmetric or composite test.

        Args:
            base: that of the logarithm. The default gives nats, and 2 gives bits.

        Returns:
            The hypothesis-testing relative entropy, which is infinite where β = 0.

        Raises:
            InputError: if the value is no type II error, or the base is not above 1.

        >>> import fdml_pl as fd
        >>> test = fd.asymmetric_test([1, 0], [0.5**0.5, 0.5**0.5], epsilon=0)
        >>> round(fd.solve(test).relative_entropy(base=2), 6)
        1.0
        """
        if positive(base, "base") <= 1:
            raise InputError(f"base must be above 1, not {base}. Use 2 for bits.")
        if self.kind != "measurement" or self.upper < 0 or self.lower > 1:
            raise InputError(
                f"The value, {self.value:g}, is not a type II error. D_H belongs to the solution "
                "of an asymmetric_test or a composite_test."
            )
        return max(0.0, -math.log(self.value, base)) if self.value > 0 else math.inf

    def _repr_html_(self) -> str:
        names = "status", "value", "lower", "upper", "residual", "mu", "temperature", "engine"
        return html_table("Solution", {name: getattr(self, name) for name in (*names, "wires")})
