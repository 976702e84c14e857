"""The two ways to fit a machine: on exact probabilities, and from circuits."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.backends.cost import Cost
from fdml_pl.circuits import planning
from fdml_pl.errors import BudgetExhausted, InputError
from fdml_pl.estimation.dispatcher import Dispatcher
from fdml_pl.learning.loop import OptimizerLoop
from fdml_pl.machines.dataset import Dataset
from fdml_pl.machines.state_batch import StateBatch
from fdml_pl.machines.terms import Terms
from fdml_pl.machines.training import verdict
from fdml_pl.machines.training.exact import DEFAULT_STEPS, Objective, minimise
from fdml_pl.machines.training.families import TermFamily
from fdml_pl.machines.training.sampled import Descent, TrainingStep
from fdml_pl.operators import Array
from fdml_pl.operators.checks import whole_number

_CIRCUIT_STEPS, _STEPSIZE, _BATCH_SIZE, _MOST_DEFAULT_VOTES = 100, 0.06, 64, 300
_AVERAGED = 4  # the last quarter of the steps
_LOPSIDED = 0.75  # of the weight, in one class


@dataclass(frozen=True)
class Training:
    """How a machine was fitted. ``FermiDiracMachine.fit`` leaves one in ``machine.training``.

    Attributes:
        votes: the size of the vote that it was trained for.
        history: the objective after each step; from circuits, its estimate on each minibatch.
        stopped_by: "tolerance" where exact training converged, and otherwise "steps", "stalled",
            "callback", "budget" or "limits".
        shots: the shots that were sent.

    >>> import fdml_pl as fd, pennylane as qp
    >>> fd.FermiDiracMachine([qp.Z(0)]).fit([[1, 0], [0, 1]], [0, 1]).training
    Training(votes=100, stopped_by='tolerance', shots=0)
    """

    votes: int
    history: tuple[float, ...] = field(repr=False)
    stopped_by: str
    shots: int = 0


#: θ, the record, and a warning to give once they are stored, or an empty string.
Trained = tuple[Array, Training, str]


def train_exactly(
    terms: Terms, temperature: float, data: Dataset, votes: int | None, steps: int | None
) -> Trained:
    """L-BFGS, with one diagonalisation for each evaluation of the whole data set."""
    batch = StateBatch.of(data.states)
    objective = Objective(TermFamily(terms.table, batch), data.classes, data.weights, data.penalty)
    best = minimise(objective, votes, steps or DEFAULT_STEPS)
    theta = best.parameters[0] * temperature / terms.norms
    warning = ""
    if best.stopped_by != "tolerance":
        warning = "Training stopped without converging. Raise steps or regularization."
    elif votes is None and (fault := verdict.behind_regression(objective, best)):
        warning = f"{fault} Add the identity to the terms, for an offset, or lower regularization."
    elif (fault := verdict.like_a_guess(objective, best)) and not _guess_is_best(
        data, batch, votes
    ):
        warning = f"{fault} Check the labels, try other terms, or lower regularization."
    return theta, Training(best.votes, best.history, best.stopped_by), warning


def _guess_is_best(data: Dataset, batch: StateBatch, votes: int | None) -> bool:
    """Whether a constant answer is what the weights ask for, since no measurement beats it."""
    if votes == 1 and np.bincount(data.classes, data.weights).max() > _LOPSIDED:
        # Helstrom's measurement is 0 or I where the weighted difference has one sign.
        values = np.linalg.eigvalsh(batch.combination(data.weights * (1 - 2 * data.classes)))
        return bool(values[0] * values[-1] >= 0)
    return all(np.allclose(state.matrix(), data.states[0].matrix()) for state in data.states)


def cost_from_circuits(
    terms: Terms,
    temperature: float,
    data: Dataset,
    votes: int | None,
    steps: int | None,
    dispatcher: Dispatcher,
    batch_size: int | None,
    theta: Array | None = None,
) -> Cost:
    """What :func:`train_from_circuits` would take if every step were at ``theta``."""
    # A generator of its own, so that asking leaves the training as it would have been.
    dispatcher = replace(dispatcher, rng=np.random.default_rng(0))
    task = _descent(terms, temperature, data, votes, dispatcher, batch_size)
    steps = steps or _CIRCUIT_STEPS
    farthest = np.full(len(terms), _STEPSIZE * min(steps, _CIRCUIT_STEPS))
    *batches, most = task.batches(farthest if theta is None else theta * terms.norms / temperature)
    first, second = (dispatcher.backend.cost(batch, any_shares=True) for batch in batches)
    # Mitigation multiplies the shots that the circuits ask for.
    asked = sum(circuit.shots or 0 for circuit in batches[1])
    shots = math.ceil(second.shots * max(most / asked, 1)) if asked else 0
    return steps * (first + replace(second, shots=shots))


def _descent(
    terms: Terms,
    temperature: float,
    data: Dataset,
    votes: int | None,
    dispatcher: Dispatcher,
    batch_size: int | None,
) -> Descent:
    votes = votes or min(_MOST_DEFAULT_VOTES, dispatcher.shots or _MOST_DEFAULT_VOTES)
    size = _BATCH_SIZE if batch_size is None else whole_number(batch_size, "batch_size")
    return Descent(terms, temperature, data, dispatcher, votes, size)


def train_from_circuits(
    terms: Terms,
    temperature: float,
    data: Dataset,
    votes: int | None,
    steps: int | None,
    dispatcher: Dispatcher,
    optimizer: Any,
    batch_size: int | None,
    checkpoint: Any,
    callback: Callable[[TrainingStep], Any] | None,
) -> Trained:
    """A PennyLane optimizer on minibatches. The last steps are averaged."""
    if isinstance(optimizer, qp.SPSAOptimizer | qp.RotosolveOptimizer | qp.RotoselectOptimizer):
        raise InputError(
            f"optimizer: {type(optimizer).__name__} takes no grad_fn, and the Hadamard tests give "
            "the whole gradient at once. Use one that does, such as qp.AdamOptimizer."
        )
    steps = steps or _CIRCUIT_STEPS
    task = _descent(terms, temperature, data, votes, dispatcher, batch_size)
    optimizer = qp.AdamOptimizer(_STEPSIZE) if optimizer is None else optimizer
    loop = OptimizerLoop(task, dispatcher, optimizer, checkpoint=checkpoint)
    stopped_by = loop.run(steps, callback)
    if not loop.history:
        raise BudgetExhausted(f"The budget doesn't cover one step. {loop.obstacle}")

    path = [record.theta for record in loop.history]
    if stopped_by != "limits":  # otherwise the device can't run the last point
        path.append(task.theta(loop.point))
    theta = np.mean(path[-max(len(path) // _AVERAGED, 1) :], axis=0)
    history = tuple(record.loss for record in loop.history)
    training = Training(loop.history[-1].votes, history, stopped_by, loop.totals["shots"])
    if loop.obstacle:
        return (
            theta,
            training,
            f"Training stopped after {len(history)} of {steps} steps. {loop.obstacle}",
        )
    warning = planning.shortfall(task.plan(theta).measurement, dispatcher.accuracy)
    if not warning and stopped_by == "steps":
        shares = np.bincount(data.classes, data.weights)
        warning = verdict.of_measured_losses(loop.history, task.votes, shares)
    return theta, training, warning
