"""The one object that knows the device."""

from dataclasses import replace
from typing import Any

import numpy as np

from fdml_pl.backends.backend import Backend
from fdml_pl.backends.cost import Cost
from fdml_pl.backends.export import Export
from fdml_pl.circuits.choices import DEFAULT_ACCURACY, checked_choices
from fdml_pl.circuits.deployment import listed_outcomes
from fdml_pl.circuits.evolutions import Evolution
from fdml_pl.circuits.protocols import Moments, Protocol, Qubitization, Register, SignalProcessing
from fdml_pl.circuits.shallow import shallow_of
from fdml_pl.decisions import SequentialTest, Verdict
from fdml_pl.decisions.sequential import as_sequential
from fdml_pl.errors import InputError
from fdml_pl.estimation.deciding import Decision
from fdml_pl.estimation.dispatcher import Dispatcher, PlannedMeasurement
from fdml_pl.estimation.estimate import Estimate
from fdml_pl.estimation.hessian import hessian_of
from fdml_pl.estimation.outcomes import Outcomes
from fdml_pl.estimation.pauli_counts.recording import measured_state
from fdml_pl.estimation.probabilities import (
    PlannedProbabilities,
    plan_deployed,
    plan_either,
    plan_thermal,
)
from fdml_pl.estimation.scored import ScoredSettings
from fdml_pl.estimation.swamping import warn_if_swamped
from fdml_pl.estimation.tallies import ShallowOutcomes
from fdml_pl.estimation.traces import Expectations, Rows, Traces
from fdml_pl.operators import MeasuredState
from fdml_pl.operators.checks import whole_number
from fdml_pl.problems.problem import Problem, as_problem

_MOST_SHOTS = 10**16  # sums of shots must fit in 64 bits


class Estimator:
    """Thermal measurements, and the derivatives of a problem's dual, from circuits on a device.

    Args:
        device: a PennyLane device or its name, a profile's name, or a profile's path.
        protocol: a protocol or its name. By default it is ``Register``, or the profile's. Where
            a profile's can't take the input or the evolution, ``SignalProcessing`` does. With no
            protocol and no evolution, an A made of circuit states is measured by ``Qubitization``
            on a noiseless simulator, and by ``Moments`` on any other device.
        evolution: an evolution or its name. By default it is the one that suits the kind of A.
        shots: for each state that is measured, and for each entry of a Hessian. None gives exact
            probabilities.
        accuracy: the bias allowed in a probability. Sizes that were left open follow from it,
            and a circuit that misses it warns.
        seed: fixes every draw, a simulator's samples included.
        budget: the most shots that this estimator may ever send. A paid profile needs this or
            ``max_price``.
        allocation: "equal", or "variance" to share a gradient's shots among its states by their
            weights and by the spreads that the last gradient showed.
        max_price: the most that this estimator may ever spend, by the rates in its profile.
        mitigate: False sets aside the profile's readout correction and extrapolation, so that
            every result is that of the test as it really runs, shot by shot.

    Raises:
        InputError: if the device or the profile is unknown, or a setting can't be used.

    >>> import fdml_pl as fd, pennylane as qp
    >>> estimator = fd.Estimator("default.qubit", shots=None, accuracy=1e-6)
    >>> estimate = estimator.probability(qp.Z(0), temperature=0.5, state=[0, 1])
    >>> round(estimate.value, 4), estimate.bias < 1e-6  # 1/(exp(-2) + 1)
    (0.8808, True)
    """

    def __init__(
        self,
        device: Any = "lightning.qubit",
        protocol: Protocol | str | None = None,
        evolution: Evolution | str | None = None,
        shots: int | None = 1000,
        accuracy: float = DEFAULT_ACCURACY,
        seed: int | None = None,
        *,
        budget: int | None = None,
        allocation: str = "equal",
        max_price: float | None = None,
        mitigate: bool = True,
    ) -> None:
        protocol, evolution, accuracy = checked_choices(protocol, evolution, accuracy)
        shots = None if shots is None else whole_number(shots, "shots")
        if shots and shots > _MOST_SHOTS:
            raise InputError(
                f"shots can be at most {_MOST_SHOTS:.0e}, not {shots:.3g}. For exact "
                "probabilities, pass shots=None."
            )
        seed = None if seed is None else whole_number(seed, "seed", least=0)
        if allocation not in ("equal", "variance"):
            raise InputError(f"allocation must be 'equal' or 'variance', not {allocation!r}.")
        budget = None if budget is None else whole_number(budget, "budget")
        backend = Backend(device, budget, max_price=max_price, mitigate=mitigate)
        rng = np.random.default_rng(backend.seed() if seed is None else seed)
        self._dispatcher = Dispatcher(
            backend=backend,
            protocol=protocol or backend.protocol or Register(),
            evolution=evolution,
            shots=shots,
            accuracy=accuracy,
            by_variance=allocation == "variance",
            seed=seed,
            rng=rng,
            fallback=SignalProcessing() if backend.protocol and not protocol else None,
            for_circuit_states=None if protocol or evolution else _for_circuit_states(backend),
            has_chosen_protocol=bool(protocol or evolution or backend.protocol),
        )
        self._last_traces: tuple[Problem, Traces] | None = None

    @property
    def device(self) -> Any:
        """The PennyLane device, or None for a paid profile, which only a run opens."""
        return self._dispatcher.backend.device

    @property
    def protocol(self) -> Protocol:
        """The protocol for a known A. Each ``Estimate`` records what ran, with its size."""
        return self._dispatcher.protocol

    @property
    def evolution(self) -> Evolution | None:
        """The evolution, or None if it follows from the input."""
        return self._dispatcher.evolution

    @property
    def shots(self) -> int | None:
        """The shots for each state."""
        return self._dispatcher.shots

    @property
    def accuracy(self) -> float:
        """The bias allowed in a probability."""
        return self._dispatcher.accuracy

    @property
    def spent(self) -> int:
        """The shots sent so far, which count against the budget."""
        return self._dispatcher.backend.ledger.spent

    @property
    def spent_price(self) -> float | None:
        """An estimate of what those cost, or None if the profile has no rates."""
        backend = self._dispatcher.backend
        return backend.ledger.spent_price if backend.has_rates else None

    def probability(self, A: Any, temperature: float, state: Any, *, wires: Any = None) -> Estimate:
        """Measure Tr[Mρ], the probability of the thermal outcome M = (exp(A/T) + I)⁻¹.

        Args:
            A: a Hermitian operator, in any form.
            temperature: T > 0.
            state: ρ, in any form.
            wires: the wire of each of the state's qubits, if the labels don't settle that.

        Returns:
            The probability, with its errors.

        Raises:
            InputError: if the arguments don't fit each other, or the device is too small.
            BudgetExhausted: if the batch would pass a cap. Nothing is sent then.

        >>> import fdml_pl as fd, pennylane as qp
        >>> estimate = fd.Estimator(shots=10_000, seed=0).probability(qp.Z(0), 0.5, [0, 1])
        >>> abs(estimate.value - 0.8808) < 3 * estimate.stderr + estimate.bias
        True
        """
        return self._measured(plan_thermal(self._dispatcher, A, temperature, state, wires))

    def deploy(self, measurement: Any, state: Any, *, wires: Any = None) -> Estimate:
        """Measure Tr[Mρ] for a solved or learned test, by a circuit that decides on every shot.

        A known M runs by an exact circuit. A run takes this estimator's protocol, if one was chosen
        that is a single-shot measurement. Otherwise it takes ``Dilation``, or for circuit states
        ``Qubitization``. A shallow measurement runs its own circuits, and is never mitigated.
        A circuit that the device's noise will swamp warns before it is sent.

        Args:
            measurement: a result of ``solve``, ``shallow`` or ``learn``, or an operator 0 ≤ M ≤ I.
            state: ρ, in any form. For a problem with ``copies``, a state that fits one copy is
                repeated, here and in the other methods.
            wires: the wire of each of the state's qubits, if the labels don't settle that.

        Returns:
            The probability of outcome M, with its errors.

        Raises:
            InputError: if it is no measurement of two outcomes, or doesn't fit the state.

        >>> import fdml_pl as fd
        >>> test = fd.solve(fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.1))
        >>> round(fd.Estimator(shots=None).deploy(test, [1, 0]).value, 4)
        0.9
        """
        shallow = shallow_of(measurement)
        count = shallow.outcomes if shallow else len(listed_outcomes(measurement))
        if count > (2 if shallow else 0):
            raise InputError(
                f"measurement has {count} outcomes, and deploy gives one probability. Use "
                "outcomes for all of them, or pass one operator to test it against the rest."
            )
        return self._deployed(measurement, state, wires)

    def outcomes(self, measurement: Any, state: Any, *, wires: Any = None) -> Estimate:
        """The probability of every outcome of a measurement, from the same shots.

        Args:
            measurement: a result of ``solve``, ``shallow`` or ``learn``, a list of the operators of
                a POVM, or an operator 0 ≤ M ≤ I, which stands for [M, I − M].
            state: a state in any form.
            wires: the wire of each of the state's qubits, if the labels don't settle that.

        Returns:
            An ``Estimate`` of an array, in the order of ``povm()``.

        Raises:
            InputError: if the operators are no measurement, or don't fit the state.

        >>> import fdml_pl as fd
        >>> trine = [[1, 0], [0.5, 0.75**0.5], [0.5, -(0.75**0.5)]]
        >>> solution = fd.solve(fd.discrimination(trine))
        >>> fd.Estimator(shots=None).outcomes(solution, trine[1]).value.round(4)
        array([0.1667, 0.6667, 0.1667])
        """
        found = self._deployed(measurement, state, wires)
        if np.ndim(found.value):
            return found
        value = np.array([found.value, 1 - found.value])
        stderr, bias = np.full(2, found.stderr), np.full(2, found.bias)
        return replace(found, value=value, stderr=stderr, bias=bias)

    def decide(
        self, test: SequentialTest, state: Any, max_copies: int | None = None, *, wires: Any = None
    ) -> Verdict:
        """Measure copies of a source until a sequential test accepts it or rejects it.

        The first batch has 1.5 times the test's expected copies, and each later one doubles the
        total. The estimator's ``shots`` play no part, and nothing is mitigated.

        Args:
            test: a result of ``sequential_test``. For a noisy device, build it with ``estimator=``.
            state: the source, in any form.
            max_copies: where to stop undecided. The default is 50 times the expected copies.
            wires: the wire of each of the state's qubits, if the labels don't settle that.

        Returns:
            The verdict, with the copies that it used and those that it paid for. A cap that is
            reached on the way ends it undecided, with a warning.

        Raises:
            InputError: if the state doesn't fit the test.
            BudgetExhausted: if the caps leave no room for one copy.

        >>> import fdml_pl as fd
        >>> test = fd.sequential_test([[1, 0]], [[0.8, 0.6]], alpha=0.001, beta=0.001)
        >>> verdict = fd.Estimator(seed=0).decide(test, [1, 0])
        >>> verdict.accept, verdict.copies <= verdict.paid_copies
        (True, True)
        """
        dispatcher = self._dispatcher
        decision = Decision(dispatcher, as_sequential(test), state, wires, max_copies)
        with dispatcher.backend.session():
            return dispatcher.backend.resumable(decision.run, dispatcher.rng)

    def measure(self, state: Any, *, bases: Any = None) -> MeasuredState:
        """Record a state's raw counts in Pauli bases, with one batch. The bases share ``shots``.

        Args:
            state: a circuit, or a state in any other form.
            bases: a list such as ``["XZ", "ZZ"]``. By default it is all of them, on up to 7 qubits.

        Returns:
            The counts, for a problem that ``learn`` then takes with no estimator. They include the
            device's noise.

        Raises:
            InputError: if there are fewer shots than bases, or the device is too small.
            BudgetExhausted: if the batch would pass a cap. Nothing is sent then.

        >>> import fdml_pl as fd, pennylane as qp
        >>> fd.Estimator(shots=100).measure(lambda: qp.X(0), bases=["Z"]).counts
        {'Z': {'1': 100}}
        """
        return measured_state(self._dispatcher, state, bases)

    def gradient(self, problem: Problem, mu: Any, temperature: float) -> Estimate:
        """Measure the gradient of the dual function f_T, with one batch of circuits.

        Args:
            problem: any problem with two outcomes, or an SDP with a bound.
            mu: the multipliers μ, one for each constraint.
            temperature: T > 0.

        Returns:
            The vector of q_i − Tr[Q_i M], where M is the thermal measurement of H − μ·Q.

        Raises:
            InputError: if the arguments don't fit each other, or the device is too small.
            BudgetExhausted: if the batch would pass a cap. Nothing is sent then.

        >>> import fdml_pl as fd
        >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.1)
        >>> fd.Estimator(shots=None).gradient(problem, [1.0], 0.2).value.round(2)
        array([0.01])
        """
        dispatcher = self._dispatcher
        plain, plan = self._at(problem, mu, temperature)
        if self._last_traces is None or self._last_traces[0] is not problem:
            self._last_traces = problem, Traces(plain.Q, dispatcher.backend)
        traces = self._last_traces[1]
        shots = traces.allocate(dispatcher.shots, dispatcher.by_variance)
        gradient = Expectations(traces, plan.measurement, shots, Rows(traces, plain.q, -1.0))
        return dispatcher.run(plan, gradient)[0]

    def hessian(
        self, problem: Problem, mu: Any, temperature: float, *, times: int | None = None
    ) -> Estimate:
        """Measure the Hessian of the dual function f_T, with one batch of circuits.

        ``Qubitization``, ``Moments`` and ``Eigenbasis`` measure the gradient at a few shifted
        multipliers. The other protocols run the paper's swap test, which evolves a state for a
        random time. ``stderr`` counts those draws, even with exact probabilities.

        Args:
            problem: any problem with two outcomes, or an SDP with a bound.
            mu: the multipliers μ, one for each constraint.
            temperature: T > 0.
            times: how many times to draw for each entry of a swap test, each with its own circuit
                and its share of the shots. The default is about √shots/2. With fewer than 16,
                ``stderr`` is the most that it could be.

        Returns:
            A symmetric matrix, with the errors of its entries.

        Raises:
            InputError: if the arguments don't fit each other, or the device is too small.
            BudgetExhausted: if the batch would pass a cap. Nothing is sent then.

        Notes:
            In the swap test, each entry on or above the diagonal takes ``shots`` shots. The error
            of entry (i, j) grows as ‖α_i‖₁‖α_j‖₁/T, where α_i holds the weights of Q_i's states.
            ``hoeffding_shots`` gives the shots that the paper requires in the worst case.

            An entry is an average over a random time and a random pair of states. The paper draws
            these anew for every shot, which would make every shot a circuit of its own. Here the
            exact distribution is cut into slices, and two circuits are drawn from each. ``stderr``
            comes from the differences within those pairs.

            The circuit holds two data registers and two control registers, so on a gate-level
            device prefer ``SignalProcessing`` or ``Dilation``, which have one control qubit each.
            With ``Register``, a simulator's time grows about fourfold whenever T halves.

        >>> import fdml_pl as fd
        >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.1)
        >>> hessian = fd.Estimator(shots=10_000, seed=0).hessian(problem, [1.0], 0.2)
        >>> error = abs(hessian - fd.dual_hessian(problem, [1.0], 0.2))
        >>> bool(error[0, 0] < 3 * hessian.stderr[0, 0] + hessian.bias[0, 0])
        True
        """
        dispatcher = self._dispatcher
        times = None if times is None else whole_number(times, "times", least=2)
        plain, plan = self._at(problem, mu, temperature)

        def measure() -> Estimate:
            drawn = hessian_of(plain, dispatcher, plan, dispatcher.shots, times, dispatcher.rng)
            return dispatcher.run(plan, drawn)[0]

        return dispatcher.backend.resumable(measure, dispatcher.rng)

    def tapes(
        self, A: Any, temperature: Any = None, state: Any = None, *, wires: Any = None
    ) -> list[Any]:
        """The circuits of :meth:`probability` or :meth:`outcomes`, as they would be sent.

        They come before a vendor's routing or a simulator's merging of gates. On PennyLane's
        simulators they hold small matrices and a ``StatePrep``.

        Args:
            A: a Hermitian operator, a measurement as for :meth:`outcomes`, or a sequential test.
            temperature: T > 0. With a measurement, leave it out or give the state in its place.
            state: ρ, in any form. Without one, the circuits are those of the measurement alone.
            wires: the wire of each of the state's qubits, if the labels don't settle that.

        Returns:
            A list of PennyLane tapes. Nothing is run.

        Raises:
            PastLimitsError: if the circuits don't fit the device.

        >>> import fdml_pl as fd, pennylane as qp
        >>> (tape,) = fd.Estimator("default.qubit", "dilation").tapes(qp.X(0), 0.5, [1, 0])
        >>> len(tape.wires), tape.shots.total_shots
        (2, 1000)
        """
        return self._dispatcher.backend.tapes(self._sendable(A, temperature, state, wires).circuits)

    def qasm(
        self, A: Any, temperature: Any = None, state: Any = None, *, wires: Any = None
    ) -> Export:
        """The same circuits as :meth:`tapes`, in OpenQASM 2.

        The result is ``constant`` plus the sum, over the programs, of the mean weight of their
        shots. ``value`` works that out from one dictionary of counts for each program, in which
        ``c[0]`` is the rightmost bit, as in Qiskit. Each text repeats its shots and up to 1,024
        weights as comments.

        For a measurement of many outcomes, the weights have a row for each outcome, and ``value``
        gives an array. The weights include any extrapolation to zero noise, but no readout
        correction: calibrations have weights of 0.

        Args:
            A: a Hermitian operator, a measurement as for :meth:`outcomes`, or a sequential test.
            temperature: T > 0. With a measurement, leave it out or give the state in its place.
            state: ρ, in any form. Without one, the circuits are those of the measurement alone.
            wires: the wire of each of the state's qubits, if the labels don't settle that.

        Returns:
            A list of programs, with the attributes ``shots``, ``weights`` and ``constant``. Its
            method ``value(counts)`` turns the programs' counts into the result. Nothing is run.

        Raises:
            PastLimitsError: if the circuits don't fit the device.

        >>> import fdml_pl as fd, pennylane as qp
        >>> programs = fd.Estimator("default.qubit", "dilation").qasm(qp.X(0), 0.5, [1, 0])
        >>> programs[0].splitlines()[0], programs.value([{"0": 480, "1": 520}])
        ('OPENQASM 2.0;', 0.48)
        """
        quantity = self._sendable(A, temperature, state, wires)
        backend, circuits = self._dispatcher.backend, quantity.circuits
        is_alone = temperature is None and state is None
        notes = [_where_the_state_goes(one.readout.inputs[0]) for one in circuits if is_alone]
        if isinstance(quantity, ShallowOutcomes | ScoredSettings):
            return backend.qasm_with_rules(circuits, quantity.rules, notes)
        return backend.qasm(circuits, *quantity.linear_form(), notes)

    def cost(
        self, A: Any, temperature: Any = None, state: Any = None, *, wires: Any = None
    ) -> Cost:
        """What the circuits of :meth:`tapes` would take, also if the device couldn't run them.

        It counts one- and two-qubit gates, on up to 4,000 qubits, and takes no longer for 10⁹ steps
        on reused wires than for 10. A unitary on more than four qubits is counted as a general one.

        Args:
            A: a Hermitian operator, a measurement as for :meth:`outcomes`, or a sequential test.
            temperature: T > 0. With a measurement, leave it out or give the state in its place.
            state: ρ, in any form. Without one, the circuits are those of the measurement alone.
            wires: the wire of each of the state's qubits, if the labels don't settle that.

        Returns:
            Their ``qubits``, ``circuits``, ``two_qubit_gates``, ``depth``, ``copies``, ``shots``
            and ``jobs``, and estimates of their ``seconds`` on a QPU and of their ``price``.

        Raises:
            InputError: if the arguments don't fit each other, or the protocol can't measure A.

        >>> import fdml_pl as fd, pennylane as qp
        >>> cost = fd.Estimator("default.qubit", "dilation").cost(qp.X(0), 0.5, [1, 0])
        >>> cost.qubits, cost.two_qubit_gates, cost.shots
        (2, 1, 1000)
        """
        _, quantity = plan_either(self._dispatcher, A, temperature, state, wires)
        return self._dispatcher.backend.cost(quantity.circuits)

    def __repr__(self) -> str:
        return (
            f"Estimator({self._dispatcher.backend.name!r}, protocol={self.protocol}, "
            f"evolution={self.evolution}, shots={self.shots}, accuracy={self.accuracy:g})"
        )

    def _at(
        self, problem: Problem, mu: Any, temperature: float
    ) -> tuple[Problem, PlannedMeasurement]:
        plain = as_problem(problem).as_measurement()
        plan = self._dispatcher.plan(plain.hamiltonian(mu), temperature)
        self._dispatcher.warn_of_shortfall(plan)
        return plain, plan

    def _measured(self, planned: PlannedProbabilities) -> Estimate:
        return self._dispatcher.run(*planned)[0][0]

    def _deployed(self, measurement: Any, state: Any, wires: Any) -> Estimate:
        if state is None:
            raise InputError("state is None. Give the state to measure, in any form.")
        plan, quantity = plan_deployed(self._dispatcher, measurement, state, wires)
        if self._dispatcher.backend.is_noisy:
            self._dispatcher.check(plan, quantity.circuits)
            warn_if_swamped(quantity.circuits, self._dispatcher.backend)
        return self._measured((plan, quantity))

    def _sendable(
        self, A: Any, temperature: Any, state: Any, wires: Any
    ) -> Expectations | Outcomes | ShallowOutcomes | ScoredSettings:
        plan, quantity = plan_either(self._dispatcher, A, temperature, state, wires)
        self._dispatcher.check(plan, quantity.circuits)
        return quantity


def dispatcher_of(estimator: Any) -> Dispatcher:
    """The insides of an estimator, for the layers that build on it."""
    if not isinstance(estimator, Estimator):
        raise InputError(
            f"estimator must be an Estimator, not a {type(estimator).__name__}. Pass "
            "Estimator(device)."
        )
    return estimator._dispatcher


def _where_the_state_goes(qubits: range) -> str:
    return f"prepare the state on q[{qubits[0]}] to q[{qubits[-1]}] first; any others start in 0"


def _for_circuit_states(backend: Backend) -> Protocol:
    """A true measurement takes the fewest shots, and moments the fewest gates."""
    if isinstance(backend.protocol, Qubitization | Moments):
        return backend.protocol
    return Qubitization() if backend.is_ideal else Moments()
