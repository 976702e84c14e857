"""What only the call stack tells, since PennyLane passes it to no operation or cost function."""

import sys
from collections.abc import Iterator
from itertools import dropwhile, islice, takewhile
from types import FrameType, ModuleType
from typing import Any

from fdml_pl.internals.late import qp

MOST_ITEMS = 64
_MOST_CALLERS = 4
#: Any other module, such as that of ``jax.jit``, may use our value or keep its trace for later.
_OF_JAX_GRAD = {
    f"jax._src.{name}"
    for name in ("api", "api_util", "interpreters.ad", "linear_util", "traceback_util")
}


def users_level() -> int:
    """The ``stacklevel`` at which the caller's warning points at the user's line."""
    return len(list(takewhile(_is_library, _frames()))) - 1


def calling_modules() -> list[str | None]:
    """The module of the caller, then that of its caller, and so on."""
    return [frame.f_globals.get("__name__") for frame in list(_frames())[2:]]


def in_gradient_transform() -> bool:
    """Whether the QNode that is being built has a transform such as ``param_shift`` on it."""
    for frame in filter(_is_library, _frames()):
        if isinstance(qnode := frame.f_locals.get("self"), qp.QNode):
            return bool(qnode.compile_pipeline.has_classical_cotransform())
    return False


def is_called_by_jax_grad() -> bool:
    """Whether ``jax.grad`` called us with nothing between, so that our value goes unused."""
    callers = takewhile(
        lambda frame: frame.f_globals.get("__name__") in _OF_JAX_GRAD,
        dropwhile(_is_library, _frames()),
    )
    return any(frame.f_code.co_name == "grad_f" for frame in callers)


def in_users_vmap() -> bool:
    """Whether a ``jax.vmap`` is running, other than one that ``jax.jacfwd`` is made of."""
    names = [frame.f_code.co_name for frame in filter(_is_jax, _frames())]
    return any(
        name == "vmap_f" and "jacfun" not in names[k : k + 3] for k, name in enumerate(names)
    )


def users_scope() -> tuple[set[str], list[list[Any]]]:
    """The names that the user's innermost functions use, and the values that each of them sees.

    Those are its variables, the globals that it names, and the attributes of both.
    """

    def is_users(frame: FrameType) -> bool:
        return not _is_library(frame) and frame.f_locals is not frame.f_globals

    def seen(frame: FrameType) -> list[Any]:
        named = [frame.f_globals.get(name) for name in frame.f_code.co_names]
        values = [*islice(frame.f_locals.values(), MOST_ITEMS), *named]
        owners = (one for one in values if not isinstance(one, ModuleType | type))
        return values + [vars(owner) for owner in owners if type(owner).__dictoffset__]

    frames = list(islice(takewhile(is_users, dropwhile(_is_library, _frames())), _MOST_CALLERS))
    return {name for frame in frames for name in frame.f_code.co_names}, list(map(seen, frames))


def _frames() -> Iterator[FrameType]:
    frame: FrameType | None = sys._getframe()
    while frame:
        yield frame
        frame = frame.f_back


def _is_jax(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith("jax.")


def _is_library(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).partition(".")[0] in ("fdml_pl", "pennylane")
