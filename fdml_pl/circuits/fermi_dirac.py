"""The thermal measurement as a template for a user's own QNode."""

from dataclasses import replace
from typing import Any

from fdml_pl.circuits import planning
from fdml_pl.circuits.choices import DEFAULT_ACCURACY, Choices, checked_choices
from fdml_pl.circuits.evolutions import Evolution
from fdml_pl.circuits.protocols import Protocol, Register
from fdml_pl.circuits.protocols.base import Measurement
from fdml_pl.circuits.synthesis.reset import checked_reset
from fdml_pl.circuits.template import GateBlock
from fdml_pl.circuits.trainable.coefficients import numbers_in, split, what_is_trainable
from fdml_pl.circuits.trainable.design import (
    are_constant,
    check_ratio,
    designed,
    has_derivative,
)
from fdml_pl.circuits.trainable.lost_ones import warn_of_lost_ones
from fdml_pl.circuits.wiring import Measure, distinct_wires, laid_out, or_from_parts, placed
from fdml_pl.errors import InputError, warn
from fdml_pl.internals.tensors import is_traced, known
from fdml_pl.operators import Operator
from fdml_pl.operators.checks import positive


class FermiDirac(Measure):
    """The thermal measurement {M, I − M} of the state on ``wires``, with M = (exp(A/T) + I)⁻¹.

    Afterwards ``control_wires[0]`` reads 0 with probability Tr[Mρ], to within ``bias``.

    Autograd, JAX and torch differentiate the circuit in the state before it, in T, and in the
    coefficients of an A such as ``qp.Hamiltonian(theta, terms)``. Derivatives in A and T need
    ``Register``, ``SignalProcessing`` or ``Qumode``, with ``Exact`` or ``Trotter``.

    Args:
        A: a Hermitian operator in any form. Its wire labels are matched to ``wires``. Where it has
            none, or others, ``wires[0]`` is its first qubit.
        temperature: T > 0.
        wires: the data wires.
        control_wires: wires in the state 0. Their number sets the size of a register or a qumode.
        max_ratio: a bound on ‖A‖/T. The circuit is designed for it, in place of the present
            ratio. ``jax.jit`` and ``jax.vmap`` need it to trace A or T.
        protocol: by default, ``Register``. For circuit states, ``Qubitization`` is far shallower.
        evolution: by default, the one that suits the kind of A.
        accuracy: the bias allowed. A circuit that misses it warns, and names what it needs.
        work_wires: wires in the state 0 for the ancillas of ``Qubitization``, or the copies of
            ``DME``.
        reset: how ``DME`` clears them: "measure" (with shots), "channel" (``default.mixed``),
            "prepare" (``qiskit.remote``), or "none" to take fresh wires for every copy.

    Raises:
        InputError: if an argument can't be used, ‖A‖/T is past ``max_ratio``, or A or T is being
            differentiated with a protocol or an evolution that has no derivative.

    Notes:
        A plain matrix is padded if its dimension is no power of two. A Qiskit operator counts as
        its matrix, so Qiskit's last qubit comes first.

        The template draws, and decomposes to standard gates in both of PennyLane's decomposition
        systems. It works under ``qp.adjoint`` and ``qp.ctrl``, unless it resets wires.

        With ``max_ratio`` in compiled code, the check runs in a callback, and its message arrives
        inside JAX's own runtime error. One bad point fails a whole ``jax.vmap``. ``Trotter``
        doesn't know ‖A‖, and holds its own bound to ``max_ratio``. When JAX traces it, it takes
        enough steps for the worst coefficients within that bound, which can take minutes to
        compile. Give ``Trotter(steps=…)`` for fewer, and an ``AccuracyWarning`` says when they are
        too few.

        An array of ``pennylane.numpy`` that is marked trainable, but is not being differentiated,
        counts as a constant unless you give ``max_ratio``, or apply a transform such as
        ``qp.gradients.param_shift`` to the QNode.

    >>> import fdml_pl as fd, pennylane as qp
    >>> @qp.qnode(qp.device("lightning.qubit"))
    ... def circuit(theta):
    ...     qp.Hadamard("data")
    ...     A = qp.Hamiltonian(theta, [qp.X("data"), qp.Z("data")])
    ...     fd.FermiDirac(A, 0.5, wires="data", control_wires=range(5))
    ...     return qp.probs(0)
    >>> circuit([-1, 0]).round(4)  # 1/(exp(-2) + 1) = 0.8808
    array([0.8808, 0.1192])
    >>> theta = qp.numpy.array([-1.0, 0.0])
    >>> round(float(qp.jacobian(circuit)(theta)[0, 0]), 4)  # -0.8808 * 0.1192 / 0.5
    -0.21
    """

    @or_from_parts
    def __init__(
        self,
        A: Any,
        temperature: Any,
        wires: Any,
        control_wires: Any,
        max_ratio: float | None = None,
        *,
        protocol: Protocol | str | None = None,
        evolution: Evolution | str | None = None,
        accuracy: float = DEFAULT_ACCURACY,
        work_wires: Any = (),
        reset: str = "measure",
    ) -> None:
        data, control, work = distinct_wires(wires, control_wires, work_wires)
        choices, reset = checked_choices(protocol, evolution, accuracy), checked_reset(reset)
        sized = (choices.protocol or Register()).on_control_qubits(len(control))
        choices = choices._replace(protocol=sized)
        max_ratio = None if max_ratio is None else positive(max_ratio, "max_ratio")
        numbers, is_trainable = [*numbers_in(A), temperature], what_is_trainable(max_ratio)
        warn_of_lost_ones(A, is_trainable)

        def varies(value: Any) -> bool:  # a matrix that is only marked stays a constant
            return is_traced(value) or (is_trainable(value) and not value.ndim)

        if any(map(varies, numbers)):
            coefficients, operators = zip(*split(A, varies), strict=True)
            terms, orders = zip(*(placed(one, "A", data) for one in operators), strict=True)
            if is_traced(numbers) or has_derivative(choices, terms):
                design, weights = designed(coefficients, terms, temperature, choices, max_ratio)
                wires = laid_out(design, control, orders[0], work)  # type: ignore[arg-type]
                super().__init__(design, wires, weights)  # A's coefficients, each over T
                return

        operator, data = placed(A, "A", data)
        block = _constant(operator, temperature, choices, reset, max_ratio)
        wires = laid_out(block, control, data, work, reset)
        if message := planning.shortfall(block, choices.accuracy):
            warn(message)
        super().__init__(block, wires)

    @property
    def block(self) -> Measurement:
        """The planned circuit, at the present values of any parameters."""
        if any(known(weight) is None for weight in self.data):
            raise InputError("A or temperature is traced or mapped, so the bias is not known yet.")
        return super().block.measurement(self.data) if self.data else super().block

    @property
    def ndim_params(self) -> tuple[int, ...]:
        """Each parameter is one number."""
        return (0,) * len(self.data)

    @property
    def grad_recipe(self) -> tuple[Any, ...]:
        """A parameter-shift rule for each parameter."""
        return super().block.recipes if self.data else ()

    @property
    def resource_params(self) -> dict[str, GateBlock]:
        """What decides the gates."""
        return {"block": self.block if are_constant(self.data) else super().block}


def _constant(
    A: Operator, temperature: Any, choices: Choices, reset: str, max_ratio: float | None
) -> Measurement:
    assert choices.protocol is not None
    request = planning.request(A, temperature, choices.evolution, choices.accuracy, reset)
    if max_ratio is not None:
        check_ratio(request.evolution.norm(A) / request.temperature, max_ratio, request.evolution)
        request = replace(request, max_ratio=max_ratio)
    block = planning.planned(choices.protocol, request)
    if not isinstance(block, Measurement):
        raise InputError(
            f"protocol: {block.protocol} is no single-shot measurement onto a control wire. It "
            "estimates probabilities from the counts, so use it in an Estimator. Here, use "
            "Qubitization(), or Dilation() for a known A."
        )
    if len(block.series()[0]) > 1:
        raise InputError("evolution: extrapolation takes two circuits. Use it in an Estimator.")
    return block
