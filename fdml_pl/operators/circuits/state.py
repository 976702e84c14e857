"""A state that is known only by the circuit that prepares it."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count, islice
from typing import Any

from fdml_pl.errors import InputError
from fdml_pl.internals.late import qp
from fdml_pl.memory import require_dense
from fdml_pl.operators.base import Array, State, WireLabels
from fdml_pl.operators.checks import whole_number
from fdml_pl.operators.circuits.deferral import deferred
from fdml_pl.operators.circuits.dilation import dilated
from fdml_pl.operators.circuits.gates.identity import identity_of
from fdml_pl.operators.circuits.noise import KrausMap
from fdml_pl.operators.circuits.reading import UnsizedCircuit, read
from fdml_pl.operators.circuits.recording import Recording
from fdml_pl.operators.circuits.simulation import simulate
from fdml_pl.operators.circuits.steps import noise_wires, noise_wires_as_written, plain_steps
from fdml_pl.operators.states import known_copy


class CircuitState(State):
    """The state that a circuit prepares. Devices run the circuit, and never see a description.

    Any circuit that is passed as a state becomes one of these. Make it yourself to give a size
    that can't be seen, to discard wires, or to call :meth:`simulated`. ``Estimator`` and ``learn``
    never ask for its matrix. ``solve`` simulates it, to compare.

    Args:
        prepare: a QNode, a tape, a Qiskit circuit, OpenQASM as text or as a path, or a function
            that queues PennyLane gates. A function may take ``wires``, which are then 0, 1, ….
            Bind any other arguments with ``functools.partial``. The circuit is recorded now, with
            its parameters as they are.
        qubits: the size of the state, where the circuit doesn't show it.
        hidden: how many wires follow the state's own and are discarded, which makes it mixed.
            Those for noise channels and mid-circuit measurements are added without being asked.

    Raises:
        InputError: if the circuit lacks an argument, doesn't have the given size, postselects, or
            has a batch of parameters.

    Notes:
        A gate means its matrix, and a template its decomposition, as on ``default.qubit``. Every
        simulation and device gets that one reading: ``qp.pow`` takes the principal root, on up to
        10 wires, and a preparation on wires in use is Möttönen's unitary. Work wires are only
        borrowed. A gate that is not unitary is refused.

        Parameters may be NumPy, ``qp.numpy``, JAX or Torch arrays, but not ones that autograd or
        JAX is tracing. A tape doesn't know its device, so it loses the device's wire order, idle
        wires and noise. Without ``qubits``, a function of ``wires`` is called with 1, 2, … wires,
        up to 20, to find its size.

        A channel of r Kraus operators takes ⌈log₂ r⌉ hidden wires. Channels that follow each other
        on one wire, with only one-qubit gates between them, are joined where that saves wires.
        These are upper bounds, except that a channel which differs from a simpler one by little
        more than round-off is built as a general unitary:

        - ``BitFlip``, ``PhaseFlip``, ``PhaseDamping``, and any noise on a qubit that is not yet
          entangled: 1 hidden wire and 1 CNOT. ``PauliError`` on n wires takes n CNOTs.
        - ``AmplitudeDamping``, and any one-qubit channel of rank 2: 1 wire and 2 CNOTs.
        - ``DepolarizingChannel``: 2 wires and 3 CNOTs.
        - ``GeneralizedAmplitudeDamping``, ``ThermalRelaxationError``, ``ResetError``: 2 and 5.
        - Any other one-qubit channel: 2 and 9.
        - Two-qubit depolarizing noise, as a ``QubitChannel``: 4 and 15. Any other channel on
          several wires takes a general unitary on all its wires.
        - ``qp.measure``: 1 wire and 1 CNOT, or no CNOT with ``reset=True``.

        A ``QubitDensityMatrix`` is purified, and ``qp.cond`` becomes a controlled gate, for a
        condition on up to 20 measurements.

    >>> import fdml_pl as fd, pennylane as qp
    >>> @qp.qnode(qp.device("default.qubit"))
    ... def half_of_a_bell_pair():
    ...     qp.Hadamard("a")
    ...     qp.CNOT(["a", "b"])
    ...     return qp.density_matrix("b")
    >>> fd.CircuitState(half_of_a_bell_pair)
    CircuitState(qubits=1, hidden=1, gates=2)
    """

    sample_only = True

    def __init__(self, prepare: Any, qubits: int | None = None, hidden: int = 0) -> None:
        qubits = None if qubits is None else whole_number(qubits, "qubits")
        hidden = whole_number(hidden, "hidden", least=0)
        recording, spare = _sized(read(prepare, "prepare", qubits is not None), qubits, hidden)
        self.dim = 2 ** len(recording.wires)
        self.wires = recording.wires if recording.is_labelled else None
        if qubits is None and not hidden and not recording.is_closed:
            self.outline = replace(recording, operations=())
        self._instructions, size = deferred(recording, spare)
        with qp.QueuingManager.stop_recording():
            #: Gates and ``KrausMap`` on numbered wires, for simulators that can apply a channel.
            self.steps, self._size = plain_steps(
                self._instructions, self.qubits, size, recording.name
            )
        self._hidden = self._size - self.qubits + noise_wires(self.steps)

    @property
    def hidden(self) -> int:
        return self._hidden

    def gates(self, wires: Sequence[Hashable]) -> list[Any]:
        if len(wires) < self.qubits + self.hidden:
            raise InputError(
                f"The state needs {self.qubits} wire(s) and {self.hidden} hidden one(s), but was "
                f"given {len(wires)} in all."
            )
        wire_map = dict(enumerate(wires))
        if all(type(wire) is int and wire == place for place, wire in wire_map.items()):
            return list(self._unitary)
        with qp.QueuingManager.stop_recording():
            return [gate.map_wires(wire_map) for gate in self._unitary]

    def factor(self) -> Array:
        return simulate(self)

    def matrix(self) -> Array:
        factor = self.factor()
        require_dense(self.dim, 1, "state")
        return factor @ factor.conj().T

    def simulated(self) -> State:
        """Simulate the circuit, and give the same state as a known one, on the same wires.

        It uses a state vector of up to 24 wires, hidden ones included, or a density matrix of up to
        12 wires where that is smaller. The density matrix needs no wires for channels, and holds a
        hidden wire only from its first gate to its last.

        Returns:
            A ket, or a density matrix if the state has hidden wires. It is accepted wherever a
            state is, and ``np.asarray`` gives its entries.

        Raises:
            InputError: if the circuit is too wide to simulate.

        >>> import fdml_pl as fd, numpy as np, pennylane as qp
        >>> np.asarray(fd.CircuitState(lambda: qp.X("a")).simulated()).real
        array([0., 1.])
        """
        return known_copy(self)

    def identity(self) -> Iterator[Any]:
        return iter(self._description)

    @cached_property
    def _unitary(self) -> list[Any]:
        new_wires, gates = count(self._size), []
        with qp.QueuingManager.stop_recording():
            for step in self.steps:
                is_noise = isinstance(step, KrausMap)
                gates += dilated(step, list(islice(new_wires, step.hidden))) if is_noise else [step]
        return gates

    @cached_property
    def _description(self) -> tuple[Any, ...]:
        with qp.QueuingManager.stop_recording():
            for_noise = noise_wires_as_written(self._instructions, self.qubits)
            parts = [part for one in self._instructions for part in identity_of(*one)]
        return ("circuit", self.qubits, self._size - self.qubits + for_noise, *parts)

    def __repr__(self) -> str:
        gates = len(self._instructions)
        return f"CircuitState(qubits={self.qubits}, hidden={self.hidden}, gates={gates})"


def _sized(
    circuit: Recording | UnsizedCircuit, qubits: int | None, hidden: int
) -> tuple[Recording, WireLabels]:
    """The circuit with the size that the user gave, and the wires that they called hidden."""
    if isinstance(circuit, UnsizedCircuit):
        recording = circuit.alone() if qubits is None else circuit.on(qubits + hidden)
    elif qubits is not None:
        recording = circuit.on(tuple(range(qubits + hidden)))
    else:
        recording = circuit if circuit.wires else circuit.on((0,))
    wires = recording.wires
    if recording.is_reduced:
        others = {wire for one in recording.operations for wire in one.wires} - set(wires)
        if qubits not in (None, len(wires)) or (hidden and hidden < len(others)):
            raise InputError(
                f"{recording.name} returns the density matrix of {len(wires)} wire(s) and hides "
                f"{len(others)}. Leave out qubits and hidden."
            )
        return recording, ()
    kept = len(wires) - hidden
    if kept < 1 or qubits not in (None, kept):
        raise InputError(
            f"{recording.name} has the {len(wires)} wire(s) {list(wires)}, so qubits and hidden "
            "must add up to that, with at least one qubit. The last wires are the hidden ones."
        )
    return replace(recording, wires=wires[:kept]), wires[kept:]
