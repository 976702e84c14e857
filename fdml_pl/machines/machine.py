"""A thermal measurement that is trained on labelled states."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fdml_pl.backends.cost import Cost
from fdml_pl.errors import InputError, warn
from fdml_pl.estimation.estimate import Estimate
from fdml_pl.estimation.estimator import Estimator, dispatcher_of
from fdml_pl.internals.tensors import is_traced
from fdml_pl.learning.forecast import missing_cap
from fdml_pl.machines import differentiable, machine_file, readings
from fdml_pl.machines import labels as labelling
from fdml_pl.machines.dataset import Dataset, checked_states, state_for, states_for
from fdml_pl.machines.gradient import gradient_at
from fdml_pl.machines.state_batch import StateBatch
from fdml_pl.machines.terms import Terms
from fdml_pl.machines.training.fit import (
    Training,
    cost_from_circuits,
    train_exactly,
    train_from_circuits,
)
from fdml_pl.machines.training.sampled import TrainingStep
from fdml_pl.operators import Array, Operator
from fdml_pl.operators.checks import positive, real_vector, whole_number
from fdml_pl.operators.labels import on_wires
from fdml_pl.storage import PathLike
from fdml_pl.thermal import fermi_dirac


class FermiDiracMachine:
    """The measurement M = (exp(A/T) + I)⁻¹ with A = Σ θ_j H_j, as a classifier of states.

    Outcome M says ``classes[0]``, the lesser of the two labels. A vote is the majority of several
    shots, each on a fresh copy of the state.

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

    Raises:
        InputError: if a term is zero or not Hermitian, or the terms differ in size.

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
        optimizer: Any = None,
        batch_size: int | None = None,
        checkpoint: Any = None,
        callback: Callable[[TrainingStep], Any] | None = None,
    ) -> FermiDiracMachine:
        """Train from θ = 0. It warns if it doesn't converge, or ends little better than a guess.

        Args:
            states: states in any form, such as kets, density matrices or QNodes.
            labels: one of two numbers or strings for each.
            estimator: train from its circuits, and not on exact probabilities.
            sample_weight: a weight for each state.
            steps: the most steps: by default 2,000 for each size of vote, or 100 from circuits.
            optimizer: any that takes ``grad_fn``; by default ``qp.AdamOptimizer(0.06)``. It steps
                in the θ_j ‖H_j‖/T. This and the arguments below need an estimator.
            batch_size: the states that each step measures; by default 64.
            checkpoint: a file that is written after each step. The same call resumes from it.
            callback: called with each step's record. Returning True stops the training.

        Returns:
            The machine itself.

        Raises:
            InputError: if there aren't two classes, or the states don't fit the terms.
            BudgetExhausted: if the estimator's budget doesn't cover one step.

        Notes:
            For a vote of n shots, the loss is the logistic loss of κ(Tr[Mρ] − 1/2), where κ = 3.19
            √n. It is not convex, and has two kinds of minima. A small vote needs probabilities far
            from 1/2, so it drives ‖A‖/T up until M is nearly a projector, and larger votes that
            start from there tend to stay. A large vote that starts from θ = 0 stays at a small
            ‖A‖/T, where the machine is a logistic regression on the Tr[H_j ρ]. Training therefore
            works its way up from small votes, also starts again from θ = 0 at any vote for which
            logistic regression has the lower loss, and keeps the better fit.

            From circuits, the vote in the loss starts at 4 and grows by 12% a step, so it reaches
            300 at the 40th. Each step draws its states in proportion to their weights, and has
            ``batch_size``/2 Hadamard tests for each group of terms. The loss is taken at the
            measured frequencies, so shot noise smooths it a little. The result is the mean of θ
            over the last quarter of the steps. A step's record has ``step``, ``theta``, ``loss``,
            ``votes`` and ``shots``, and ``training`` has ``votes``, ``history``, ``stopped_by`` and
            ``shots``.

            It warns in these cases:

            - Exact training ran out of steps, or could find no step. Raise ``steps`` or
              ``regularization``.
            - With the default vote, logistic regression with an intercept classifies the training
              states better, by more than 3 points and more than 1/√(number of states). Add the
              identity to the terms, or lower ``regularization``.
            - The fit makes over 80% of the errors of always naming one class, and has over 90% of
              the loss of a constant answer. Check the labels, or try other terms.
            - From circuits, once 16 steps have had the full vote, the loss was still falling at the
              end, or is over 90% of a constant answer's. Raise ``steps``, or change the terms, the
              shots or the step size.

        >>> import fdml_pl as fd, pennylane as qp
        >>> fd.FermiDiracMachine([qp.Z(0)]).fit([[1, 0], [0, 1]], ["up", "down"]).theta > 0
        array([ True])
        """
        classes, terms, data = self._labelled(states, labels, sample_weight)
        steps = None if steps is None else whole_number(steps, "steps")
        task = terms, self.temperature, data, self.votes, steps
        options = optimizer, batch_size, checkpoint, callback
        if estimator is not None:
            dispatcher = dispatcher_of(estimator)
            if dispatcher.backend.needs_cap and checkpoint is None:
                cost = cost_from_circuits(*task, dispatcher, batch_size)
                raise missing_cap(estimator, cost, None)
            theta, training, warning = train_from_circuits(*task, dispatcher, *options)
        elif all(option is None for option in options):
            theta, training, warning = train_exactly(*task)
        else:
            raise InputError(
                "optimizer, batch_size, checkpoint and callback are for training from circuits. "
                "Pass an estimator, or leave them out."
            )
        self._terms, self.classes, self.theta, self.training = terms, classes, theta, training
        if warning:
            warn(warning)
        return self

    def training_cost(
        self,
        states: Any,
        labels: Any,
        estimator: Estimator,
        *,
        sample_weight: Any = None,
        steps: int | None = None,
        batch_size: int | None = None,
        theta: Any = None,
    ) -> Cost:
        """What :meth:`fit` would take with these arguments. Nothing is run.

        It counts ``batch_size`` different states at each step, where a draw may repeat some. So
        ``shots`` is enough as a budget. The circuits' sizes, and with ``Moments`` their number,
        depend on where θ goes, which makes them and the price estimates.

        Args:
            states: the states, as for :meth:`fit`.
            labels: their labels.
            estimator: the device, and how to measure on it.
            sample_weight: a weight for each state.
            steps: the steps; by default 100.
            batch_size: the states that each step measures; by default 64.
            theta: the coefficients at which to size the circuits. By default they are as large as
                the default optimizer makes them in those steps, or in 100 at most.

        Returns:
            The totals of the training, and the size of its largest circuit.

        Raises:
            InputError: if :meth:`fit` would refuse these arguments.

        >>> import fdml_pl as fd, pennylane as qp
        >>> machine, estimator = fd.FermiDiracMachine([qp.Z(0)]), fd.Estimator(shots=1024)
        >>> machine.training_cost([[1, 0], [0, 1]], [0, 1], estimator, steps=10).jobs
        20
        """
        _, terms, data = self._labelled(states, labels, sample_weight)
        steps = None if steps is None else whole_number(steps, "steps")
        theta = None if theta is None else real_vector(theta, "theta", len(terms))
        task = terms, self.temperature, data, self.votes, steps
        return cost_from_circuits(*task, dispatcher_of(estimator), batch_size, theta)

    def predict_proba(self, states: Any, estimator: Estimator | None = None) -> Array:
        """The outcome probabilities of one shot. They are not confidences.

        Args:
            states: a list of states in any form.
            estimator: measure them on its device. ``Moments`` needs more than one shot.

        Returns:
            A row (Tr[Mρ], 1 − Tr[Mρ]) for each state.

        Raises:
            InputError: if there is no θ yet, or the states don't fit the terms.

        >>> import fdml_pl as fd, pennylane as qp
        >>> fd.FermiDiracMachine([qp.Z(0)], theta=[-1]).predict_proba([[1, 0]]).round(3)
        array([[0.731, 0.269]])
        """
        return self._outcomes(states_for(self._terms, states), estimator)

    def predict(self, states: Any, estimator: Estimator | None = None) -> Array:
        """The likelier class of each state. It raises what :meth:`predict_proba` does.

        An estimator's shots are too few if they are at most a hundredth of those that the machine
        was fitted for, and most votes are within two standard errors of a tie.

        Args:
            states: a list of states in any form.
            estimator: decide by its shots. It warns where they are too few for this fit.

        Returns:
            One of ``classes`` for each state.

        >>> import fdml_pl as fd, pennylane as qp
        >>> fd.FermiDiracMachine([qp.Z(0)], theta=[-1]).predict([[1, 0], [0, 1]])
        array([0, 1])
        """
        outcomes = self.predict_proba(states, estimator)
        if estimator is not None and self.training:
            readings.warn_of_few_shots(outcomes[:, 0], estimator.shots, self.training.votes)
        return self.classes[outcomes.argmax(axis=1)]

    def score(
        self, states: Any, labels: Any, votes: int | None = None, estimator: Estimator | None = None
    ) -> float:
        """The accuracy on labelled states, from exact probabilities or from an estimator's shots.

        Args:
            states: a list of states in any form.
            labels: one of ``classes`` for each.
            votes: the shots of a majority vote. By default there are infinitely many, or all the
                estimator's.
            estimator: measure the states on its device, in one batch.

        Returns:
            The expected share of right answers, with ties broken at random.

        Raises:
            InputError: if a label is not among ``classes``, or there are more votes than shots.

        >>> import fdml_pl as fd, pennylane as qp
        >>> round(fd.FermiDiracMachine([qp.Z(0)], theta=[-1]).score([[1, 0]], [0], votes=9), 3)
        0.935
        """
        if isinstance(votes, Estimator):
            raise InputError("votes must be a whole number. Pass the estimator as estimator=.")
        votes = None if votes is None else whole_number(votes, "votes")
        shots = None if estimator is None else dispatcher_of(estimator).shots
        if votes and shots and votes > shots:
            raise InputError(f"votes is {votes:,}, but the estimator takes only {shots:,} shots.")
        checked = states_for(self._terms, states)  # nothing is paid for before the labels pass
        truth = labelling.indices_among(self.classes, labelling.label_array(labels, len(checked)))
        outcomes = self._outcomes(checked, estimator)
        if votes and shots:
            return labelling.sampled_accuracy(outcomes, truth, votes, shots)
        return labelling.accuracy(outcomes, truth, votes)

    def probability(self, theta: Any, state: Any, *, batch: bool = False) -> Any:
        """Tr[Mρ], for autograd, JAX and torch to differentiate in θ and in the state.

        Args:
            theta: a coefficient for each term.
            state: a ket or a density matrix. For a QNode's gradient, pass what the QNode returns.
            batch: whether ``state`` holds several along its first axis.

        Returns:
            A number, or one for each state, in the library of the arguments.

        Raises:
            InputError: if a shape doesn't fit the terms, or a state isn't normalised.

        >>> import fdml_pl as fd, pennylane as qp
        >>> qp.grad(fd.FermiDiracMachine([qp.Z(0)]).probability)(qp.numpy.zeros(1), [1, 0])
        array([-0.25])
        """
        return differentiable.probability(self._terms, theta, self.temperature, state, batch)

    def gradient(
        self, theta: Any, state: Any, estimator: Estimator, *, times: int | None = None
    ) -> Estimate:
        """∂Tr[Mρ]/∂θ from one batch of circuits.

        Args:
            theta: a coefficient for each term.
            state: a state in any form.
            estimator: its protocol sets the method. ``Qubitization``, ``Moments`` and
                ``Eigenbasis`` measure at a few shifts of each θ_j. The others run Hadamard tests.
            times: the Hadamard tests, each of a random duration, that share the shots of a group
                of terms; by default 128. With fewer than 16, ``stderr`` is the most it could be.

        Returns:
            An ``Estimate`` with an entry for each term. Its ``stderr`` counts the random durations.

        Raises:
            InputError: if θ or the state doesn't fit the terms.

        Notes:
            The shifts give a central difference, whose error is counted in ``bias``. The Hadamard
            tests measure ∂Tr[Mρ]/∂θ_j = −(1/4T) E Re Tr[exp(istA/T) H_j exp(i(1 − s)tA/T) ρ], where
            E is the mean over s, which is uniform on [0, 1], and t > 0, which has the density
            4t/sinh(πt). Each test draws its own s and t, has one control qubit, and uses the
            estimator's evolution.

            A test reads H_j at the end, so terms that can be read together form a group and share
            their circuits and the estimator's shots. Pauli words that agree qubit by qubit are one
            group. A matrix is read in its eigenbasis. A circuit state is read by a swap test with a
            copy, which needs the evolution ``DME``.

            ±1.96 ``stderr`` covers the truth about 95% of the time or more. With exact
            probabilities it errs on the safe side, by up to a factor of two for a pure state.

        >>> import fdml_pl as fd, pennylane as qp
        >>> fd.FermiDiracMachine([qp.Z(0)]).gradient([0], [1, 0], fd.Estimator(), times=2).value
        array([-0.25])
        """
        dispatcher, rho = dispatcher_of(estimator), state_for(self._terms, state)
        return gradient_at(self._terms, theta, self.temperature, rho, dispatcher, times)

    def hamiltonian(self, theta: Any = None) -> Any:
        """A, for the ``FermiDirac`` template or an ``Estimator``.

        Args:
            theta: coefficients in place of the machine's own, such as a QNode's trainable weights.

        Returns:
            An operator on the machine's wires, whose ``operation()`` is a PennyLane operator. With
            ``theta``, it is a PennyLane operator already, and carries the gradient.

        Raises:
            InputError: if there is no θ, or ``theta`` is given and a term holds a circuit.

        >>> import fdml_pl as fd, pennylane as qp
        >>> fd.FermiDiracMachine([qp.X("a"), qp.Z("b")], theta=[2, -1]).hamiltonian()
        PauliSum(2 * X('a') - Z('b'), wires=['a', 'b'])
        """
        trained = self._trainable(theta)
        return self._fixed() if trained is None else self._terms.trainable(trained)

    def measurement(self, theta: Any = None) -> Any:
        """The matrix M.

        Args:
            theta: coefficients in place of the machine's own.

        Returns:
            A NumPy array, or with ``theta`` one of its library, which carries the gradient.

        >>> import fdml_pl as fd, pennylane as qp
        >>> fd.FermiDiracMachine([qp.Z(0)], theta=[-1]).measurement().diagonal().round(3)
        array([0.731, 0.269])
        """
        if (trained := self._trainable(theta)) is None:
            return fermi_dirac(self._fixed(), self.temperature)
        return differentiable.measurement(self._terms, trained, self.temperature)

    def save(self, path: PathLike) -> None:
        """Write the terms, their wires, the settings and θ as JSON.

        Args:
            path: the file to write.

        Raises:
            InputError: if a term holds a circuit, or a label is neither a number nor a string.

        >>> import fdml_pl as fd, pennylane as qp
        >>> fd.FermiDiracMachine([qp.Z("a")], theta=[-1]).save("machine.json")
        """
        machine_file.write(self, path)

    @classmethod
    def load(cls, path: PathLike) -> FermiDiracMachine:
        """Read a saved machine.

        Args:
            path: a file that :meth:`save` wrote.

        Returns:
            The machine as it was.

        Raises:
            InputError: if the file is damaged, or holds something else.

        >>> import fdml_pl as fd, pennylane as qp
        >>> fd.FermiDiracMachine([qp.Z("a")], theta=[-1]).save("machine.json")
        >>> fd.FermiDiracMachine.load("machine.json").wires
        ('a',)
        """
        return machine_file.read(cls, path)

    def __repr__(self) -> str:
        return (
            f"FermiDiracMachine(terms={len(self._terms)}, dim={self._terms.dim}, "
            f"temperature={self.temperature:g}, fitted={self.theta is not None})"
        )

    def _labelled(
        self, states: Any, labels: Any, sample_weight: Any
    ) -> tuple[Array, Terms, Dataset]:
        """The two classes, and the terms and the data on the same wires."""
        checked = checked_states(states, self._terms.operators[0])
        classes, data = Dataset.labelled(
            checked, labels, sample_weight, self.class_weight, self.cost, self.regularization
        )
        terms = self._terms.beside(data.states[0])
        states = [on_wires(state, terms.wires) for state in data.states]
        return classes, terms, data._replace(states=states)

    def _outcomes(self, states: Any, estimator: Estimator | None) -> Array:
        A = self._fixed()
        if estimator is None:
            M = fermi_dirac(A, self.temperature)
            first = np.clip(StateBatch.of(states).expectations(M), 0, 1)
        else:
            first = readings.predicted(dispatcher_of(estimator), A, self.temperature, states)
        return np.column_stack([first, 1 - first])

    def _trainable(self, theta: Any) -> Any:
        theta = self.theta if theta is None and is_traced(self.theta) else theta
        return None if theta is None else differentiable.checked_theta(self._terms, theta)

    def _fixed(self) -> Operator:
        if self.theta is None:
            raise InputError("The machine has no theta yet. Call fit first, or set theta.")
        return self._terms.weighted(self._terms.coefficients(self.theta))
