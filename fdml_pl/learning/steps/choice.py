"""Which rules take a run's steps. A run that a release began keeps that release's rules."""

from typing import Any

import pennylane as qp

from fdml_pl.learning.checkpoint import described_optimizer, stored_settings
from fdml_pl.learning.newton import NewtonOptimizer
from fdml_pl.learning.schedules.annealing import TimedAnnealing
from fdml_pl.learning.steps.newton_path import NewtonPath
from fdml_pl.learning.steps.scale_free import ScaleFreeSteps

DEFAULT_STEPSIZE = 0.05


def chosen(temperature: Any, optimizer: Any, stepsize: Any, checkpoint: Any) -> tuple[Any, Any]:
    """The temperature and the optimizer that these arguments of ``learn`` stand for."""
    is_open = temperature is None or optimizer is None
    begun = stored_settings(checkpoint) if is_open and checkpoint is not None else {}
    timed, adam = as_released(temperature, optimizer)
    if begun.get("temperature") == TimedAnnealing.description:
        temperature = timed
    if optimizer is None:
        is_adam = stepsize is not None or begun.get("optimizer") == described_optimizer(adam)
        return temperature, adam if is_adam else ScaleFreeSteps()
    if temperature is None and type(optimizer) is NewtonOptimizer:  # a subclass has its own step
        return None, NewtonPath(optimizer.stepsize)
    return temperature, optimizer


def as_released(temperature: Any, optimizer: Any) -> tuple[Any, Any]:
    """These arguments, with what None meant up to version 2 of checkpoints and sweep cells."""
    return (
        TimedAnnealing if temperature is None else temperature,
        qp.AdamOptimizer(DEFAULT_STEPSIZE) if optimizer is None else optimizer,
    )
