"""From the words on the command line to an estimator and an optimizer."""

from collections.abc import Mapping
from typing import Any

from fdml_pl.errors import InputError
from fdml_pl.files.literals import number
from fdml_pl.internals.late import qp
from fdml_pl.operators.checks import positive
from fdml_pl.text import suggestion

OPTIMIZERS = {
    "adam": "AdamOptimizer",
    "adagrad": "AdagradOptimizer",
    "gradient-descent": "GradientDescentOptimizer",
    "momentum": "MomentumOptimizer",
    "nesterov": "NesterovMomentumOptimizer",
    "rmsprop": "RMSPropOptimizer",
    "newton": "NewtonOptimizer",
}


def estimator(
    device: str,
    protocol: str | None,
    evolution: str | None,
    shots: str,
    accuracy: float,
    seed: int | None = None,
    **settings: Any,
) -> Any:
    """The estimator that these options describe."""
    from fdml_pl.circuits.choices import as_evolution, as_protocol
    from fdml_pl.estimation import Estimator

    count: Any = number(shots)
    exact = shots.lower() in ("exact", "none")
    if count is None and not exact:
        raise InputError(f"--shots must be a whole number or 'exact', not {shots!r}.")
    return Estimator(
        device,
        as_protocol(protocol, "--protocol"),
        as_evolution(evolution, "--evolution"),
        None if exact else count,
        accuracy,
        seed,
        **settings,
    )


def optimizer(name: str | None, stepsize: float | None = None, rounds: int | None = None) -> Any:
    """A PennyLane optimizer, or Newton's, or None to leave the steps to ``learn``."""
    if stepsize is None and (name is None or (rounds is not None and name == "adam")):
        return None
    from fdml_pl.learning import NewtonOptimizer
    from fdml_pl.learning.steps.choice import DEFAULT_STEPSIZE

    kind = _chosen("adam" if name is None else name, OPTIMIZERS, "--optimizer")
    given = [] if stepsize is None else [positive(stepsize, "--stepsize")]
    if kind == "NewtonOptimizer":
        return NewtonOptimizer(*given)
    return getattr(qp, kind)(*given or [DEFAULT_STEPSIZE])


def _chosen(word: str, choices: Mapping[str, Any], option: str) -> Any:
    for name, choice in choices.items():
        if name.replace("-", "") == word.lower().replace("-", "").replace("_", ""):
            return choice
    raise InputError(
        f"{option} {word!r} is unknown.{suggestion(word, choices)} The choices are "
        f"{', '.join(choices)}."
    )
