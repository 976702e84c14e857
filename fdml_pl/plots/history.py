"""How a run, or the solver, came to its answer."""

import textwrap
from collections.abc import Mapping
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.operators.checks import real_number
from fdml_pl.plots.axes import REFERENCE, axes, finished
from fdml_pl.solver import Solution

_MOST_NAMED = 8  # lines in the legend
_TITLE_WIDTH = 75
_DASHES = ("-", "--", ":", "-.")


class _Curve(NamedTuple):
    """One result, and how it is told from any others."""

    result: Any
    #: Where each step is drawn, and then the last estimate.
    places: Any
    label: str | None
    #: Whether other results share the axes. The legend then names results, and not their parts.
    is_shared: bool
    colour: Any = None


def convergence(
    result: Any,
    optimum: Solution | float | None = None,
    *,
    quantity: str | None = None,
    ax: Any = None,
    label: str | None = None,
    against: str = "step",
) -> Any:
    """A run's steps, with bands of two standard errors, beside the certified optimum.

    A plot of values also shades the run's bounds on the optimum. The title gives those bounds, and
    says what would bring them together.

    Args:
        result: a ``Run``; or a ``Solution``, whose value and lower bound are drawn. Several
            come as a list, or as a dictionary from labels to results. A list under one label,
            such as the seeds of one method, gets one colour.
        optimum: what ``solve`` returned for the same problem, or its value. Multipliers move with
            T, so hold them against ``solve(problem, temperature=run.temperature)``.
        quantity: "value", which needs ``rounds`` or ``track_value=True`` and is then the default;
            "constraints", for each q − Tr[Q M]; or "multipliers".
        ax: the axes to draw on.
        label: the legend's entry, to tell runs apart on shared axes.
        against: "step", or "shots" for those that the run had spent by then.

    Returns:
        The matplotlib axes.

    Raises:
        InputError: if the result doesn't hold that quantity, or has no shots to draw it against.

    >>> import fdml_pl as fd
    >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.1)
    >>> run = fd.learn(problem, fd.Estimator("fdml.spectral", seed=0), rounds=12)
    >>> fd.plots.convergence(run, fd.solve(problem)).get_xlabel()
    'round'
    >>> runs = [fd.learn(problem, fd.Estimator("fdml.spectral", seed=seed)) for seed in range(3)]
    >>> fd.plots.convergence({"steps": runs, "rounds": run}, against="shots").get_xlabel()
    'shots'
    """
    if not isinstance(optimum, Solution | None):
        optimum = real_number(optimum, "optimum")
    if against not in ("step", "shots"):
        raise InputError(f"against must be 'step' or 'shots', not {against!r}.")
    groups = _groups(result, label)
    results = [one for _, group in groups for one in group]
    quantity = _quantity(results, quantity)
    is_shared = len(results) > 1 or bool(groups[0][0])
    curves = [[_Curve(one, _places(one, against), None, is_shared) for one in g] for _, g in groups]

    ax, (draw, ylabel) = axes(ax), _QUANTITIES[quantity]
    for (name, _), (first, *others) in zip(groups, curves, strict=True):
        colour = _next_colour(ax) if len(results) > 1 else None
        for curve in (first._replace(label=name), *others):
            draw(curve._replace(colour=colour), ax)
    levels = {"value": [getattr(optimum, "value", optimum)] * (optimum is not None)}
    for level in (levels | {"multipliers": getattr(optimum, "mu", ())}).get(quantity, ()):
        is_named = "certified optimum" in ax.get_legend_handles_labels()[1]
        ax.axhline(level, label=None if is_named else "certified optimum", **REFERENCE)
    if quantity == "constraints":
        ax.axhline(0, **REFERENCE)
    if len(results) == 1 and not isinstance(results[0], Solution):
        _add_title(ax, curves[0][0], optimum if quantity == "constraints" else None)
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", integer=True)
    unit = " or ".join(dict.fromkeys(map(_unit, results)))
    return finished(ax, xlabel="shots" if against == "shots" else unit, ylabel=ylabel)


def _groups(result: Any, label: str | None) -> list[tuple[str | None, list[Any]]]:
    """The results of each colour, with their label."""

    def listed(given: Any) -> list[Any]:
        return list(given) if isinstance(given, list | tuple) else [given]

    groups: list[tuple[str | None, list[Any]]]
    if isinstance(result, Mapping):
        groups = [(str(name), listed(given)) for name, given in result.items()]
    elif label or not 1 < len(listed(result)) <= _MOST_NAMED:
        groups = [(label, listed(result))]
    else:
        groups = [(f"run {index}", [one]) for index, one in enumerate(result)]
    if not groups or not all(group for _, group in groups):
        raise InputError("result holds an empty list. Give at least one Run or Solution.")
    return groups


def _quantity(results: list[Any], asked: str | None) -> str:
    if asked not in (None, *_QUANTITIES):
        raise InputError(f"quantity must be one of {tuple(_QUANTITIES)}, not {asked!r}.")
    runs = [one for one in results if not isinstance(one, Solution)]
    if len(runs) < len(results):
        if asked not in (None, "value"):
            raise InputError(f"quantity is {asked!r}, but a Solution records only its values.")
        asked = "value"
    for run in runs:
        from fdml_pl.learning import Run

        if not isinstance(run, Run):
            raise InputError(f"result must be a Run or a Solution, not a {type(run).__name__}.")
    is_tracked = all(step.value is not None for run in runs for step in run.history)
    if asked == "value" and not is_tracked:
        raise InputError(
            "quantity is 'value', but the run measured its value only at the end. Pass "
            "track_value=True to learn, or draw the 'constraints'."
        )
    return asked or ("value" if is_tracked else "constraints")


def _places(result: Any, against: str) -> Any:
    if against == "step":
        return np.arange(len(result.history) + 1)
    if isinstance(result, Solution) or not result.shots:
        raise InputError(
            "against is 'shots', but a result took none, as with solve or with shots=None."
        )
    return np.append(np.cumsum(_column(result, "shots")), result.shots)


def _next_colour(ax: Any) -> Any:
    (line,) = ax.plot([])
    line.remove()
    return line.get_color()


def _unit(result: Any) -> str:
    steps = () if isinstance(result, Solution) else result.history
    return "round" if steps and np.isnan(steps[0].stepsize) else "step"


def _add_title(ax: Any, curve: _Curve, optimum: Any) -> None:
    run = curve.result
    if optimum is not None:
        ax.set_title(
            f"learned {run.value.value:.4g} ± {run.value.stderr:.1g}, "
            f"certified optimum {getattr(optimum, 'value', optimum):.4g}"
        )
    if not curve.is_shared and np.isfinite(run.gap):
        standing = f"optimum in [{run.lower:.4g}, {run.upper:.4g}]: {run.advice}"
        lines = [*ax.get_title().splitlines(), *textwrap.wrap(standing, _TITLE_WIDTH)]
        ax.set_title("\n".join(lines), fontsize="medium")


def _values(curve: _Curve, ax: Any) -> None:
    result, places, label, is_shared, colour = curve

    def part(name: str) -> str | None:
        return None if is_shared else name

    values = _column(result, "value")
    if isinstance(result, Solution):
        (line,) = ax.plot(values, marker=".", color=colour, label=label or part("value"))
        ax.plot(_column(result, "lower"), ":", color=line.get_color(), label=part("lower bound"))
        return
    name = label or part(f"each {_unit(result)}, ± 2 standard errors")
    colour = _band(ax, places, values, _column(result, "value_stderr"), color=colour, label=name)
    ax.errorbar(
        places[-1], result.value.value, 2 * result.value.stderr, fmt="o", color=colour, capsize=4,
        markeredgecolor="black", zorder=4, label=part("learned measurement"),
    )  # fmt: skip
    if np.isfinite([result.lower, result.upper]).all() and (label or not is_shared):
        shade, name = colour if is_shared else "tab:green", part("95% bounds on the optimum")
        ax.axhspan(result.lower, result.upper, color=shade, alpha=0.2, linewidth=0, label=name)


def _constraints(curve: _Curve, ax: Any) -> None:
    columns = (_column(curve.result, name).T for name in ("gradient", "stderr"))
    for gradient, error, style in zip(*columns, _styles(curve, "constraint"), strict=False):
        _band(ax, curve.places, gradient, error, **style)


def _multipliers(curve: _Curve, ax: Any) -> None:
    paths = _column(curve.result, "mu").T
    for path, style in zip(paths, _styles(curve, "multiplier"), strict=False):
        ax.plot(curve.places[:-1], path, **style)


_QUANTITIES = {
    "value": (_values, "value"),
    "constraints": (_constraints, "q − Tr[Q M], ± 2 standard errors"),
    "multipliers": (_multipliers, "multiplier μ"),
}


def _column(result: Any, name: str) -> Any:
    return np.array([getattr(step, name) for step in result.history], dtype=float)


def _styles(curve: _Curve, noun: str) -> list[dict[str, Any]]:
    """For each constraint's line. Where colours tell runs apart, dashes tell these apart."""
    count, label = len(curve.result.mu), curve.label
    if curve.colour or count > _MOST_NAMED or (label and count == 1):
        names = [None if index else label for index in range(count)]
    else:
        names = [f"{label}, " * bool(label) + f"{noun} {index}" for index in range(count)]
    dashes = cycle(_DASHES if curve.colour else "-")
    return [{"label": name, "color": curve.colour, "linestyle": next(dashes)} for name in names]


def _band(ax: Any, places: Any, values: Any, errors: Any, **style: Any) -> Any:
    (line,) = ax.plot(places[:-1], values, linewidth=1.2, **style)
    limits = values - 2 * errors, values + 2 * errors
    ax.fill_between(places[:-1], *limits, color=line.get_color(), alpha=0.25, linewidth=0)
    return line.get_color()
