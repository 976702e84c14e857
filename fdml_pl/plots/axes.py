"""What every figure shares."""

from typing import Any

from fdml_pl.errors import InputError, require

#: The style of whatever a result is held against.
REFERENCE: dict[str, Any] = {"color": "0.2", "linestyle": "--", "linewidth": 1.2, "zorder": 1.5}


def axes(ax: Any) -> Any:
    """``ax``, or the axes of a new figure."""
    if ax is None:
        return require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    if not isinstance(ax, require("matplotlib.axes", "plot").Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    return ax


def finished(ax: Any, **labels: str) -> Any:
    """The axes, labelled, with a legend if anything has a name."""
    ax.set(**labels)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", edgecolor="none")
    return ax
