"""Training from circuits, as a task for the loop that ``learn`` runs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdml_pl.backends.circuit import Circuit
from fdml_pl.estimation.dispatcher import Dispatcher, PlannedMeasurement
from fdml_pl.learning.loop import Task
from fdml_pl.machines import readings
from fdml_pl.machines.dataset import Dataset
from fdml_pl.machines.gradient import Gradients
from fdml_pl.machines.terms import Terms
from fdml_pl.machines.training.losses import losses
from fdml_pl.operators import Array

_FIRST_VOTES, _GROWTH = 4, 1.12  # for each step; a large vote from A = 0 stops at the linear fit


@dataclass(frozen=True, eq=False)
class TrainingStep:
    """One step of training from circuits, as the ``callback`` of ``fit`` gets it.

    Attributes:
        step: its number, from 0.
        theta: the coefficients that it started from.
        loss: the objective, as measured on its minibatch.
        votes: the size of the vote in that objective, which grows over the first steps.
        stepsize: its step size.
        shots: the shots that it spent.
        circuits: its circuits.
        copies: the copies of states that it consumed.

    >>> import fdml_pl as fd, pennylane as qp
    >>> seen, machine = [], fd.FermiDiracMachine([qp.Z(0)])
    >>> _ = machine.fit([[1, 0], [0, 1]], [0, 1], fd.Estimator(), steps=2, callback=seen.append)
    >>> seen[0].step, seen[0].theta, seen[0].votes
    (0, array([0.]), 4)
    """

    step: int
    theta: Array
    loss: float
    votes: int
    stepsize: float
    shots: int
    circuits: int
    copies: int


@dataclass(eq=False)
class Descent(Task[TrainingStep]):
    """Stochastic descent in the θ_j ‖H_j‖/T, with two batches of circuits for each step.

    The first measures a minibatch. The second spends its derivatives on the states to which
    the loss is most sensitive, which the first has just shown.
    """

    record_type = TrainingStep

    terms: Terms
    temperature: float
    data: Dataset
    dispatcher: Dispatcher
    votes: int
    batch_size: int

    def __post_init__(self) -> None:
        self.start = np.zeros(len(self.terms))
        self._units = self.temperature / self.terms.norms
        self._gradients = Gradients(self.terms.operators)
        self._times = 2 * math.ceil(self.batch_size / 4)

    def identity(self) -> Iterator[Any]:
        yield from ("machine", self.data.classes, self.data.weights)
        for operator in (*self.terms.operators, *self.data.states):
            yield from operator.identity()

    def has_circuit_states(self) -> bool:
        return any(operator.sample_only for operator in (*self.terms.operators, *self.data.states))

    def settings(self) -> dict[str, str]:
        return {
            "temperature": f"{self.temperature:.10g}",
            "votes": str(self.votes),
            "batch_size": str(self.batch_size),
            "regularization per unit of weight": f"{self.data.penalty:.10g}",
        }

    def plan(self, theta: Array) -> PlannedMeasurement:
        """The circuit that measures at θ."""
        return self.dispatcher.plan(self.terms.weighted(theta), self.temperature)

    def theta(self, point: Array) -> Array:
        """The coefficients at a point of the descent."""
        return np.asarray(point) * self._units

    def prepare(self, point: Array, history: list[TrainingStep]) -> None:
        growth = _GROWTH ** min(len(history), 1000)
        self._votes = min(self.votes, round(_FIRST_VOTES * growth))
        weights = self.data.weights
        if len(weights) > self.batch_size:
            weights = self.dispatcher.rng.multinomial(self.batch_size, weights) / self.batch_size
        self._batch = np.flatnonzero(weights)
        self._shares = weights[self._batch]

    def cost(self, point: Array) -> float:
        """The objective on this step's minibatch."""
        self._slopes(np.asarray(point), self.plan(self.theta(point)), 0)
        return self._loss

    def grad_fn(self, point: Array) -> Array:
        """Its gradient."""
        point, dispatcher = np.asarray(point), self.dispatcher
        plan = self.plan(self.theta(point))
        slopes = self._slopes(point, plan, self._gradients.shots(dispatcher, plan, self._times))
        gradient = self.data.penalty * point
        states, weights = readings.prepared(dispatcher, self._states(), slopes)
        if not weights.any():
            return gradient
        quantity = self._gradients.quantity(
            states, weights, dispatcher, plan, self._times, needs_errors=False
        )
        return gradient + dispatcher.run(plan, quantity)[0].value * self._units

    def batches(self, point: Array) -> tuple[list[Circuit], list[Circuit], int]:
        """The two batches of the costliest step at a point, and the most shots in the second."""
        dispatcher, plan = self.dispatcher, self.plan(self.theta(point))
        drawn = [self.data.states[index] for index in np.flatnonzero(self.data.weights)]
        drawn.sort(key=lambda state: -sum(2**part.hidden for _, part in state.signed_states()))
        drawn = drawn[: self.batch_size]
        first = readings.probabilities(dispatcher, plan, drawn)
        states, weights = readings.prepared(dispatcher, drawn, np.ones(len(drawn)))
        second = self._gradients.quantity(
            states, np.sign(weights), dispatcher, plan, self._times, needs_errors=False
        )
        most = self._gradients.most_shots(dispatcher, plan, self._times)
        return [circuit for part in first for circuit in part.circuits], list(second.circuits), most

    def record(self, point: Array, **common: Any) -> TrainingStep:
        return TrainingStep(theta=self.theta(point), loss=self._loss, votes=self._votes, **common)

    def _states(self) -> Sequence[Any]:
        return [self.data.states[index] for index in self._batch]

    def _slopes(self, point: Array, plan: PlannedMeasurement, later_shots: int) -> Array:
        """Measure the minibatch, for the loss and its derivative in each state's probability."""
        backend = self.dispatcher.backend
        quantities = readings.probabilities(self.dispatcher, plan, self._states())
        if backend.ledger.budget is not None:  # half a step would be paid for and lost
            circuits = [circuit for quantity in quantities for circuit in quantity.circuits]
            backend.ledger.check(backend.shots(circuits) + later_shots)
        margins = readings.measure(self.dispatcher, plan, quantities) - 0.5
        values, slopes = losses(margins[None], self.data.classes[self._batch], self._votes)
        self._loss = float(self._shares @ values + self.data.penalty * (point @ point) / 2)
        return self._shares * slopes[0]
