"""How a machine's training went."""

from typing import Any

from fdml_pl.errors import InputError
from fdml_pl.plots.axes import axes, finished


def training(machine: Any, *, ax: Any = None, label: str | None = None) -> Any:
    """The objective at each step of a machine's last fit.

    From circuits it is measured on each step's minibatch, and for a vote that grows over the first
    steps. It has converged when it has levelled off.

    Args:
        machine: a fitted ``FermiDiracMachine``, or its ``training``.
        ax: the axes to draw on.
        label: the legend's entry, to tell fits apart on shared axes.

    Returns:
        The matplotlib axes.

    Raises:
        InputError: if the machine holds no record of a fit.

    >>> import fdml_pl as fd, pennylane as qp
    >>> machine = fd.FermiDiracMachine([qp.X(0), qp.Z(0)]).fit([[1, 0], [0.6, 0.8]], [0, 1])
    >>> fd.plots.training(machine).get_ylabel()
    'objective'
    """
    from fdml_pl.machines.training.fit import Training

    record = getattr(machine, "training", machine)
    if record is None:
        raise InputError("machine has no record of its training. Call fit first.")
    if not isinstance(record, Training):
        raise InputError(f"machine must be a FermiDiracMachine, not a {type(machine).__name__}.")
    ax = axes(ax)
    ax.plot(record.history, marker=".", label=label)
    if not label:
        spent = f", after {record.shots:,} shots" * bool(record.shots)
        title = f"a vote of {record.votes:,}, stopped by {record.stopped_by!r}{spent}"
        ax.set_title(title, fontsize="medium")
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", integer=True)
    return finished(ax, xlabel="step", ylabel="objective")
