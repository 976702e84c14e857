"""Make a PennyLane simulator's samples follow our seed, however the user seeded it.

A device says nowhere public where its randomness is, so its attributes are searched.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

#: With a JAX key here, a device draws the same samples at every call, and ignores its generator.
_KEYS = ("_prng_key", "_prng_seed")


def drawn_seed(device: Any) -> int | None:
    """A number that the device's own seed decides, if it has one."""
    for name in reversed(_KEYS):
        if (key := vars(device).get(name)) is not None:
            import jax

            words = np.asarray(jax.random.key_data(key)).ravel().tolist()
            return int(np.random.default_rng(words).integers(2**63))
    return next((int(one.integers(2**63)) for one in _generators(device)), None)


@contextmanager
def seeded(device: Any, seed: int) -> Iterator[None]:
    """Let ``seed`` decide a device's samples for a while, and then put its own seed back."""
    with ExitStack() as stack:
        for name in _KEYS:
            if vars(device).get(name) is not None:
                stack.enter_context(replaced(device, name, None))
        for offset, generator in enumerate(_generators(device)):
            bits = generator.bit_generator
            stack.callback(setattr, bits, "state", bits.state)
            bits.state = type(bits)(seed + offset).state
        yield


@contextmanager
def replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    """Give an attribute another value for a while."""
    own = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, own)


def _generators(device: Any) -> list[np.random.Generator]:
    plugin = getattr(device, "target_device", device)  # a legacy device comes wrapped
    return [one for one in vars(plugin).values() if isinstance(one, np.random.Generator)]
