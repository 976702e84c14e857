"""Shots that are a function of a key, whatever was measured before."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.estimation.traces import Traces
from fdml_pl.internals.seeding import replaced
from fdml_pl.internals.tensors import is_traced
from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.operators import Array


def key_data(key: Any) -> Any:
    """The integers in a key, which JAX may be tracing, or None for no key."""
    if key is None:
        return None
    jax = sys.modules.get("jax")
    is_jax = jax is not None and isinstance(key, jax.Array)
    if jax and is_jax and jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key):
        data = jax.random.key_data(key)
    else:
        data = key if is_jax else np.asarray(key)
    if data.dtype.kind not in "iu" or (data.ndim and (data.ndim > 1 or data.dtype != np.uint32)):
        raise InputError(
            f"key must be one JAX key or an integer from 0 to 2⁶⁴ − 1, not {key!r}. For several "
            "keys, use jax.vmap."
        )
    return data if is_traced(data) else _words(np.asarray(data))


def _words(data: Array) -> Array:
    """An integer stands for the key that JAX makes of it."""
    if data.ndim:
        return data
    if data < 0:
        raise InputError(f"key must not be negative, but it is {data}.")
    return np.array(divmod(int(data), 2**32), np.uint32)


@contextmanager
def keyed(
    key: Array | None, dual: MeasuredDual, *traces: Traces, stream: int = 0
) -> Iterator[None]:
    """Let the key decide the samples for a while, and then leave the estimator as it was."""
    with ExitStack() as stack:
        if key is not None:
            bits, backend = dual.dispatcher.rng.bit_generator, dual.dispatcher.backend
            stack.callback(setattr, bits, "state", bits.state)
            bits.state = type(bits)([1 + stream, *_words(key).tolist()]).state
            dual.forget_gradient()
            for own in (dual.traces, *traces):  # the last variances would share out the shots
                unseen = np.full_like(own.one_shot_variances, 0.25)
                stack.enter_context(replaced(own, "one_shot_variances", unseen))
            if not backend.paid:  # no key repeats hardware, which may as well reuse calibrations
                stack.enter_context(replaced(backend.ledger, "calibrations", {}))
        yield
