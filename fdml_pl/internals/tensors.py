"""What differs among the arrays of NumPy, autograd, JAX and torch, none of which is loaded here."""

import sys
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdml_pl.internals.late import qp
from fdml_pl.internals.stack import calling_modules


def is_torch(value: Any) -> bool:
    return hasattr(value, "resolve_conj")


def is_traced(value: Any) -> bool:
    """Whether autograd, JAX or torch is following this value, or an item of this list."""
    if isinstance(value, list | tuple):
        return any(map(is_traced, value))
    kind: type = type(value)
    return (value.requires_grad or _is_wrapped(value)) if is_torch(value) else _is_box(kind)


def is_mapped(value: Any) -> bool:
    """Whether ``jax.vmap`` is plainly giving each of its runs another value."""
    while hasattr(value, "primal"):
        value = value.primal
    return getattr(value, "batch_dim", None) is not None


def _is_wrapped(tensor: Any) -> bool:
    """Whether a transform of ``torch.func`` is following a torch tensor."""
    return bool(sys.modules["torch"]._C._functorch.is_functorch_wrapped_tensor(tensor))


@lru_cache(maxsize=256)
def _is_box(kind: Any) -> bool:
    return any(base.__name__ in ("ArrayBox", "Tracer") for base in kind.__mro__)


def needs_derivative(tensor: Any) -> bool:
    """Whether a derivative will be taken through the gates that are now made from ``tensor``.

    Under a shift rule PennyLane decomposes operations while they still hold traced parameters,
    though it only wants their values. Hardware should then get the shortest gates.
    """
    if is_torch(tensor):
        is_recording = sys.modules["torch"].is_grad_enabled()
        return _is_wrapped(tensor) or (tensor.requires_grad and is_recording)
    return is_traced(tensor) and "pennylane.workflow.interfaces.autograd" not in calling_modules()


def detached(value: Any) -> Any:
    """A torch tensor as a NumPy array, wherever it is kept. Anything else stays as it is."""
    return value.numpy(force=True) if is_torch(value) else value


def plain(tensor: Any) -> NDArray[Any]:
    """The numbers in a tensor that JAX is not compiling. Each ``torch.vmap`` adds an axis."""
    if not is_torch(tensor):
        return np.asarray(qp.math.unwrap([tensor])[0])
    core = sys.modules["torch"]._C
    while _is_wrapped(tensor):
        tensor = core._functorch.get_unwrapped(tensor)
    with core._DisableFuncTorch():
        return np.asarray(detached(tensor))


def known(tensor: Any) -> NDArray[Any] | None:
    """The numbers in a tensor, unless it is being compiled or mapped."""
    numbers = None if qp.math.is_abstract(tensor) else plain(tensor)
    return numbers if numbers is not None and numbers.ndim == qp.math.ndim(tensor) else None


def complex_like(*tensors: Any) -> Callable[[Any], Any]:
    """A function that makes an array complex, and fit to be multiplied with these."""
    ours = list(filter(is_torch, tensors))
    if not ours:
        return lambda array: array + 0j  # JAX warns of products that mix real and complex
    torch = sys.modules["torch"]
    is_double = any(tensor.dtype in (torch.float64, torch.complex128) for tensor in ours)
    place = {"dtype": torch.complex128 if is_double else torch.complex64, "device": ours[0].device}
    return lambda array: (array if is_torch(array) else torch.tensor(np.array(array))).to(**place)


def on_host(function: Callable[[Any], Any], tracer: Any, shape: tuple[int, ...]) -> Any:
    """A real function of what JAX is compiling, left to NumPy at run time. Its slope is 0."""
    import jax

    dtype = jax.numpy.result_type(tracer.real, float)
    return jax.pure_callback(
        lambda numbers: np.asarray(function(np.asarray(numbers)), dtype),
        jax.ShapeDtypeStruct(shape, dtype),
        jax.lax.stop_gradient(tracer),
        vmap_method="sequential",
    )
