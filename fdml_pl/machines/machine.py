"""A thermal measurement that is trained on labelled states."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from scipy.stats import binom

from fdml_pl import storage
from fdml_pl.errors import InputError, warn
from fdml_pl.hybrid.estimate import Estimate
from fdml_pl.hybrid.estimator import Estimator, engine_of
from fdml_pl.machines import differentiable, readings, stored
from fdml_pl.machines import labels as labelling
from fdml_pl.machines.batch import StateBatch
from fdml_pl.machines.exact import DEFAULT_STEPS, Objective, minimise
from fdml_pl.machines.families import TermFamily
from fdml_pl.machines.terms import Terms
from fdml_pl.operators import Array, Operator, as_states
from fdml_pl.operators.checks import positive, real_vector, sequence, whole_number
from fdml_pl.problems.bayes_risk import cost_matrix
from fdml_pl.thermal import fermi_dirac

_KIND, _VERSION = "machine", 1


@dataclass(frozen=True)
class Training:
    """How a machine was fitted.

    Attributes:
        votes: the size of the vote that it was trained for.
        history: the objective after each step; from circuits, its estimate on each minibatch.
        converged: whether exact training reached a minimum. None from circuits, which can't tell.
        shots: the shots that were sent.
    """

    votes: int
    history: tuple[float, ...] = field(repr=False)
    converged: bool | None
    shots: int = 0


class FermiDiracMachine:
    """The measurement M = (exp(A/T) + I)⁻¹ with A = Σ θ_j H_j, as a classifier of states.

    Outcome M says ``classes[0]``, the lesser of the two labels.

    Args:
        terms: the H_j, as operators in any form.
        temperature: T > 0. Only θ/T matters, so it sets the unit of θ.
        theta: coefficients to use without fitting, with the classes 0 and 1.
        wires: the wire of each of a state's qubits, if the terms' labels don't settle that.
        votes: the shots of the majority vote that is trained for. 1 minimises the mean cost of a
            single shot. By default exact training chooses it from the data.
        regularization: λ in the penalty (λ/2) Σ (θ_j ‖H_j‖/T)², beside the summed losses.
        class_weight: "balanced", or a dictionary from labels to weights.
        cost: the matrix ``cost[decided][true]``, in the order of ``classes``.

    Attributes:
        theta: the coefficients, or None until they are fitted or set.
        classes: the two labels.
        training: the record of the last fit.

    >>> import fdml_pl as fd, pennylane as qp
    >>> machine = fd.FermiDiracMachine([qp.X(0), qp.Z(0)])
    >>> machine = machine.fit([[1, 0], [0.6, 0.8]], ["up", "tilted"])
    >>> machine.predict([[0.8, -0.6], [0.28, 0.96]]).tolist()
    ['up', 'tilted']
    """

    def __init__(
        self,
        terms: Any,
        temperature: float = 1.0,
        *,
        theta: Any = None,
        wires: Any = None,
        votes: int | None = None,
        regularization: float = 0.01,
        class_weight: Any = None,
        cost: Any = None,
    ) -> None:
        self._terms = Terms(terms, wires)
        self.temperature = positive(temperature, "temperature")
        self.theta = None if theta is None else real_vector(theta, "theta", len(self._terms))
        self.votes = None if votes is None else whole_number(votes, "votes")
        self.regularization = labelling.penalty_strength(regularization)
        self.class_weight, self.cost = class_weight, cost
        labelling.regrets(cost)
        self.classes: Array = np.arange(2)
        self.training: Training | None = None

    @property
    def wires(self) -> tuple[Any, ...] | None:
        """The wire of each qubit, if the terms have wires."""
        return self._terms.wires

    def fit(
        self,
        states: Any,
        labels: Any,
        estimator: Estimator | None = None,
        *,
        sample_weight: Any = None,
        steps: int | None = None,
    ) -> FermiDiracMachine:
        """Train from θ = 0, and return the machine."""
        checked = _checked_states(states)
        terms = self._terms.beside(checked[0])
        classes, indices = labelling.two_classes(labelling.label_array(labels, len(checked)))
        weights = labelling.sample_weights(sample_weight, len(checked))
        by_class = labelling.class_weights(
            self.class_weight, classes, np.bincount(indices, weights)
        )
        regrets = labelling.regrets(self.cost)
        weights = weights * (by_class * regrets / regrets.mean())[indices]
        labelling.require_two_weighted_classes(indices, weights)
        penalty = self.regularization / weights.sum()
        weights /= weights.sum()

        family = TermFamily(terms.table, StateBatch.of(checked))
        steps = DEFAULT_STEPS if steps is None else whole_number(steps, "steps")
        best = minimise(Objective(family, indices, weights, penalty), self.votes, steps)
        self._terms, self.classes = terms, classes
        self.theta = best.parameters[0] * self.temperature / terms.norms
        self.training = Training(best.votes, best.history, best.converged)
        if not best.converged:
            warn("Training stopped without converging. Raise steps or regularization.")
        return self

    def predict_proba(self, states: Any, estimator: Estimator | None = None) -> Array:
        """The probabilities of one shot: a row (Tr[Mρ], 1 − Tr[Mρ]) for each state.

        With an estimator they are the frequencies that its device measures.
        """
        A, checked = self.hamiltonian(), self._own_states(states)
        if estimator is None:
            first = np.clip(StateBatch.of(checked).expectations(self.measurement()), 0, 1)
        else:
            engine = engine_of(estimator)
            plan = engine.plan(A, self.temperature)
            engine.warn_of_shortfall(plan)
            first = readings.measure(engine, plan, readings.probabilities(engine, plan, checked))
        return np.column_stack([first, 1 - first])

    def predict(self, states: Any, estimator: Estimator | None = None) -> Array:
        """The likelier class of each state, or the majority of the estimator's shots."""
        return self.classes[self.predict_proba(states, estimator).argmax(axis=1)]

    def score(self, states: Any, labels: Any, votes: int | None = None) -> float:
        """The accuracy of ``predict``, or the mean accuracy of a majority of ``votes`` shots."""
        outcomes = self.predict_proba(states)
        truth = labelling.indices_among(self.classes, labelling.label_array(labels, len(outcomes)))
        if votes is None:
            return float(np.mean(outcomes.argmax(axis=1) == truth))
        votes = whole_number(votes, "votes")
        right = binom(votes, outcomes[np.arange(len(truth)), truth])
        return float(np.mean(right.sf(votes // 2) + right.pmf(votes / 2) / 2))

    def probability(self, theta: Any, state: Any, *, batch: bool = False) -> Any:
        """Tr[Mρ] at ``theta``, for autograd and JAX to differentiate in θ and in the state.

        ``state`` is a ket or a density matrix, or with ``batch=True`` several along its first axis.
        """
        return differentiable.probability(self._terms, theta, self.temperature, state, batch)

    def hamiltonian(self) -> Operator:
        """A, in the form that ``FermiDirac`` and an ``Estimator`` take."""
        if self.theta is None:
            raise InputError("The machine has no theta yet. Call fit first, or set theta.")
        return self._terms.weighted(real_vector(self.theta, "theta", len(self._terms)))

    def measurement(self) -> Array:
        """The matrix M."""
        return fermi_dirac(self.hamiltonian(), self.temperature)

    def save(self, path: storage.PathLike) -> None:
        """Write the terms, the settings and θ as JSON."""
        count = len(self._terms)
        settings = {
            "terms": stored.store_terms(self._terms),
            "temperature": self.temperature,
            "theta": None if self.theta is None else real_vector(self.theta, "theta", count),
            "wires": self.wires and stored.plain(self.wires, "wires"),
            "votes": self.votes,
            "regularization": self.regularization,
            "class_weight": stored.store_class_weight(self.class_weight),
            "cost": None if self.cost is None else cost_matrix(self.cost),
        }
        classes, training = (
            stored.plain(self.classes, "labels"),
            self.training and asdict(self.training),
        )
        storage.write(path, _KIND, _VERSION, {**settings, "classes": classes, "training": training})

    @classmethod
    def load(cls, path: storage.PathLike) -> FermiDiracMachine:
        """Read a saved machine."""
        _, content = storage.read(path, _KIND, _VERSION)
        with stored.restoring(path):
            classes, training = content.pop("classes"), content.pop("training")
            content["terms"] = stored.restore_terms(content["terms"])
            content["class_weight"] = stored.restore_class_weight(content["class_weight"])
            machine = cls(**content)
            machine.classes = np.array(classes)
            if training is not None:
                machine.training = Training(**training | {"history": tuple(training["history"])})
        return machine

    def __repr__(self) -> str:
        return (
            f"FermiDiracMachine(terms={len(self._terms)}, dim={self._terms.dim}, "
            f"temperature={self.temperature:g}, fitted={self.theta is not None})"
        )

    def _own_states(self, states: Any) -> list[Operator]:
        checked = _checked_states(states)
        if checked[0].dim != self._terms.dim:
            raise InputError(
                f"states have dimension {checked[0].dim}, but the terms have dimension "
                f"{self._terms.dim}. If the terms leave some qubits out, name them all in wires=."
            )
        return checked


def _checked_states(states: Any) -> list[Operator]:
    given = sequence(states, "states")
    if isinstance(given[0], numbers.Number):
        raise InputError("states must be a list of states. For a single one, pass [state].")
    return as_states({f"states[{index}]": state for index, state in enumerate(given)})
