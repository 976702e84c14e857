"""Carry a measured value, with its measured derivative, into autograd, JAX and torch."""

import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn

import numpy as np
import pennylane as qp

from fdml_pl.errors import InputError, warn
from fdml_pl.internals.stack import in_users_vmap, is_called_by_jax_grad
from fdml_pl.internals.tensors import is_mapped, is_traced
from fdml_pl.operators import Array

_ONE_AT_A_TIME = threading.RLock()  # JAX may run two callbacks at once
#: From a point and the integers of a key, if there is one, to what is measured there.
Measure = Callable[[Array, Array | None], Any]


def measured(
    measure: Measure,
    point: Any,
    shape: tuple[int, ...] = (),
    key: Any = None,
    derivative_alone: Measure | None = None,
) -> Any:
    """The value at ``point``, which has this shape, in the library that made ``point``.

    ``measure`` gives the value and the derivative, which has the value's axes and then the
    point's. It is called once for each evaluation, with plain numbers, also under ``jax.jit``.
    Where JAX would discard the value, ``derivative_alone`` is called in its place.
    """
    if isinstance(point, list | tuple) and qp.math.get_interface(*point) != "numpy":
        point = qp.math.stack(point)
    library = "numpy" if isinstance(point, np.ndarray) else qp.math.get_interface(point)
    if library == "jax" or is_traced(key):
        alone = derivative_alone or (lambda *arguments: measure(*arguments)[1])
        return _in_jax(measure, alone, point, shape, key)
    bridge = {"autograd": _in_autograd, "torch": _in_torch}.get(library)
    if bridge is None:
        return np.asarray(measure(point, key)[0])[()]
    return bridge(lambda numbers: measure(numbers, key), point, shape)


def measured_derivative(measure: Measure, point: Any, shape: tuple[int, ...], key: Any) -> Any:
    """What ``measure`` gives, also where JAX is tracing the point or the key."""
    if not is_traced(key) and not (is_traced(point) and qp.math.get_interface(point) == "jax"):
        return measure(point, key)
    import jax

    at = jax.custom_jvp(lambda *both: _from_host(lambda *on: [measure(*on)], [shape], *both)[0])
    at.defjvp(_refuse_second_order)
    return at(jax.numpy.asarray(point), key)


def warn_of_shared_shots(point: Any) -> None:
    """``jax.vmap`` evaluates a function once if its arguments are the same for all the runs."""
    if "jax" in sys.modules and in_users_vmap() and not is_mapped(point):
        warn(
            "jax.vmap measures once for all the runs that have the same mu, so they share their "
            "shots. For independent runs, map over keys and pass key=.",
            UserWarning,
        )


def _refuse_second_order(*_: Any) -> NoReturn:
    raise InputError(
        "This function's gradient is measured, and can't be differentiated again. For the dual's "
        "Hessian use objective.metric_tensor_fn or estimator.hessian."
    )


def _in_autograd(measure: Callable[[Array], Any], point: Any, shape: tuple[int, ...]) -> Any:
    from autograd import numpy as anp
    from autograd.extend import defvjp, primitive
    from autograd.tracer import getval

    value, derivative = measure(getval(point))
    value_at, derivative_at = primitive(lambda _: value), primitive(lambda _: derivative)
    defvjp(value_at, lambda _, x: lambda g: anp.tensordot(g, derivative_at(x), len(shape)))
    defvjp(derivative_at, _refuse_second_order)
    return value_at(point)


def _in_jax(measure: Measure, alone: Measure, point: Any, shape: tuple[int, ...], key: Any) -> Any:
    import jax
    from jax.experimental.custom_dce import custom_dce

    point = jax.numpy.asarray(point)
    shapes = [shape, shape + point.shape]
    # Compiled code shows which results are unused. Elsewhere only the caller does.
    is_discarded = is_called_by_jax_grad()

    def both(x: Any, key: Any, needs_value: bool = not is_discarded) -> tuple[Any, ...]:
        if needs_value:
            return _from_host(measure, shapes, x, key)
        return _from_host(lambda *on: (np.zeros(shape), alone(*on)), shapes, x, key)

    compiled = custom_dce(lambda x, key: both(x, key))
    compiled.def_dce(lambda used, x, key: both(x, key, used[0] and not is_discarded))

    def value_and_tangent(arguments: Any, tangents: Any) -> tuple[Any, Any]:
        value, derivative = both_at(*arguments)
        return value, jax.numpy.tensordot(derivative, tangents[0], point.ndim)

    value_at = jax.custom_jvp(lambda x, key: both(x, key, True)[0])
    both_at = jax.custom_jvp(lambda *on: compiled(*on) if is_traced(on) else both(*on))
    value_at.defjvp(value_and_tangent)
    both_at.defjvp(_refuse_second_order)
    return value_at(point, key)


def _from_host(measure: Measure, shapes: list[Any], point: Any, key: Any) -> tuple[Any, ...]:
    import jax
    from jax.experimental import io_callback

    dtype = jax.numpy.result_type(point, float)

    def on_host(numbers: Any, words: Any) -> tuple[Array, ...]:
        with _ONE_AT_A_TIME:
            parts = measure(np.asarray(numbers), None if words is None else np.asarray(words))
        return tuple(np.asarray(part, dtype) for part in parts)

    if not is_traced((point, key)):  # a callback would hide an error's type
        return tuple(map(jax.numpy.asarray, on_host(point, key)))
    # Not a pure callback: JAX would be free to merge two measurements, or to repeat one.
    kinds = tuple(jax.ShapeDtypeStruct(shape, dtype) for shape in shapes)
    return io_callback(on_host, kinds, point, key)


def _in_torch(measure: Callable[[Array], Any], point: Any, shape: tuple[int, ...]) -> Any:
    import torch

    is_differentiated = point.requires_grad and torch.is_grad_enabled()
    return _torch_function().apply(point, measure, is_differentiated)[0]


@cache
def _torch_function() -> Any:
    import torch

    class _Measured(torch.autograd.Function):
        """The derivative is an output too, so that a second differentiation is noticed."""

        @staticmethod
        def forward(point: Any, measure: Any, is_differentiated: bool) -> tuple[Any, ...]:
            value, derivative = measure(np.array(point.tolist()))
            dtype = point.dtype if point.is_floating_point() else torch.get_default_dtype()
            parts = value, derivative if is_differentiated else 0.0
            return tuple(torch.tensor(part, dtype=dtype, device=point.device) for part in parts)

        @staticmethod
        def setup_context(context: Any, inputs: Any, output: Any) -> None:
            context.set_materialize_grads(False)
            context.save_for_backward(output[1])

        @staticmethod
        def backward(context: Any, *slopes: Any) -> tuple[Any, None, None]:
            of_value, of_derivative = slopes
            if of_derivative is not None:
                _refuse_second_order()
            (derivative,) = context.saved_tensors
            return torch.tensordot(of_value, derivative, of_value.ndim), None, None

    return _Measured
