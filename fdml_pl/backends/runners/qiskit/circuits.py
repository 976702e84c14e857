"""Programs as Qiskit circuits on a machine's own qubits, and the way back from its results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from fdml_pl.backends.compile.program import GateProgram, unroll
from fdml_pl.backends.compile.qasm import to_qasm
from fdml_pl.backends.counts import Counts
from fdml_pl.backends.runners.qiskit.layout import (
    best_chain,
    can_be_compared,
    expected_loss,
    give_same_outcomes,
    has_calibration_data,
)
from fdml_pl.errors import InputError, require

#: Above level 1, Qiskit resynthesises pairs of qubits and may drop tiny rotations.
_DEFAULTS = {"optimization_level": 1, "seed_transpiler": 0, "num_processes": 1}
_PLACING = {"initial_layout", "layout_method", "coupling_map", "target"}
_MOST_REMEMBERED = 512


class Router:
    """Transpiles programs for one machine, with the user's options for ``qiskit.transpile``."""

    def __init__(self, backend: Any, options: Mapping[str, Any]) -> None:
        self._backend, self._target = backend, backend.target
        self._options = {**_DEFAULTS, **options}
        self._chooses = not _PLACING & set(options) and has_calibration_data(self._target)
        self._chains: dict[tuple[int, tuple[int, ...]], list[int] | None] = {}
        self._layouts: dict[tuple[Any, ...], list[int]] = {}
        self._routed: dict[str, Any] = {}
        self._passes: dict[tuple[Any, ...], Any] = {}

    def circuits(self, programs: Sequence[GateProgram]) -> list[Any]:
        """A batch. Its calibrations act on the physical qubits that the rest is read on."""
        qiskit, read = require("qiskit", "ibm"), sorted(self.read_qubits(programs))
        circuits = []
        for program in programs:
            if program.calibrates is None:
                circuit = self._transpiled(program)
            else:
                circuit = qiskit.QuantumCircuit(len(read), len(read))
                if program.calibrates:
                    circuit.x(circuit.qubits)
                circuit.measure(circuit.qubits, circuit.clbits)
                fixed = {"optimization_level": 0, "initial_layout": read}
                circuit = qiskit.transpile(circuit, self._backend, **fixed)
            circuits.append(_with_named_registers(circuit))
        return circuits

    def read_qubits(self, programs: Sequence[GateProgram]) -> set[int]:
        """The physical qubits that the programs, apart from calibrations, are read on."""
        if len(self._routed) > _MOST_REMEMBERED + 2 * len(programs):
            self._routed.clear()
            self._layouts.clear()
            self._passes.clear()
        circuits = [self._transpiled(one) for one in programs if one.calibrates is None]
        return {
            circuit.find_bit(step.qubits[0]).index
            for circuit in circuits
            for step in circuit.get_instructions("measure")
        }

    def fault_chance(self, programs: Sequence[GateProgram]) -> float:
        """The greatest chance that a gate fails in one shot of a program, once it is routed."""
        routed = map(self._transpiled, programs)
        losses = (expected_loss(circuit, self._target, with_readout=False) for circuit in routed)
        return float(-np.expm1(-max(losses, default=0.0)))

    def _transpiled(self, program: GateProgram) -> Any:
        text = to_qasm(program)
        if text in self._routed:
            return self._routed[text]
        if program.original is None:
            circuit = self._placed(require("qiskit.qasm2", "ibm").loads(text), program)
        else:  # folded after routing, so that the swaps are stretched too, on the same qubits
            plain = self._transpiled(replace(program, nodes=program.original, original=None))
            folds = sum(getattr(node, "name", "") == "Barrier" for node in program.nodes) // 2
            circuit = self._on(_folded(plain, folds), list(range(plain.num_qubits)))
        self._routed[text] = circuit
        return circuit

    def _placed(self, circuit: Any, program: GateProgram) -> Any:
        """On the best chain of qubits, unless swaps are needed there and another way is better."""
        if isinstance(given := self._options.get("initial_layout"), list | tuple):
            if len(given) < program.width:
                raise InputError(
                    f"device: initial_layout names {len(given)} qubits, but a circuit needs "
                    f"{program.width}. Name more, or leave it out to have the best ones chosen."
                )
            return self._on(circuit, list(given[: program.width]))
        if not self._chooses:
            return self._on(circuit, None)
        shape = program.width, program.outputs
        if shape not in self._chains:
            self._chains[shape] = best_chain(self._target, *shape)
        chain = self._chains[shape]
        pairs = [gate.wires.labels for gate in unroll(program.nodes) if len(gate.wires) == 2]
        if chain and all(abs(first - second) == 1 for first, second in pairs):
            return self._on(circuit, chain)
        pattern = (*shape, *pairs)
        if pattern not in self._layouts:
            # Level 2 searches for a layout by the errors.
            layouts = [_layout(self._on(circuit, None, optimization_level=2))]
            if chain:
                layouts[:0] = map(list, permutations(chain)) if len(chain) <= 3 else [chain]
            losses = [expected_loss(self._merged(circuit, one), self._target) for one in layouts]
            self._layouts[pattern] = layouts[int(np.argmin(losses))]
        return self._merged(circuit, self._layouts[pattern])

    def _merged(self, circuit: Any, layout: list[int]) -> Any:
        """With swaps merged into the gates beside them, if it is checked that nothing was lost."""
        if self._options["optimization_level"] == 1 and can_be_compared(circuit):
            merged = self._on(circuit, layout, optimization_level=2)
            if give_same_outcomes(circuit, merged):
                return merged
        return self._on(circuit, layout)

    def _on(self, circuit: Any, layout: list[int] | None, **changes: Any) -> Any:
        pinned = {} if layout is None else {"initial_layout": layout}
        qiskit, options = require("qiskit", "ibm"), {**self._options, **pinned, **changes}
        if set(options) - {*_DEFAULTS, *pinned}:
            return qiskit.transpile(circuit, self._backend, **options)
        # Setting up the passes takes longer than running them on circuits as small as these.
        key = options["optimization_level"], layout and tuple(layout)
        if key not in self._passes:
            self._passes[key] = qiskit.generate_preset_pass_manager(
                key[0],
                self._backend,
                initial_layout=options.get("initial_layout"),
                seed_transpiler=options["seed_transpiler"],
                **_own_stages(self._backend),
            )
        return self._passes[key].run(circuit)


def outcome(result: Any) -> Counts:
    """One circuit's result. It says itself which qubits were read, as a resumed run needs."""
    names = sorted(result.data, key=_parsed)
    columns = [result.data[name].array[:, 0] for name in names]
    return Counts.from_shots([_parsed(name)[1] for name in names], np.column_stack(columns))


def _own_stages(backend: Any) -> dict[str, str]:
    """The stages that a backend asks for, which ``qiskit.transpile`` would look up."""
    getters = {stage: f"get_{stage}_stage_plugin" for stage in ("scheduling", "translation")}
    return {
        f"{stage}_method": getattr(backend, getter)()
        for stage, getter in getters.items()
        if hasattr(backend, getter)
    }


def _folded(circuit: Any, folds: int) -> Any:
    """U (U†U)…(U†U) and U's readings, with barriers that keep the folds from being cancelled."""
    empty = require("qiskit", "ibm").QuantumCircuit
    gates, folded = empty(*circuit.qregs), empty(*circuit.qregs, *circuit.cregs)
    for step in circuit.data:
        if step.name not in ("measure", "barrier"):
            gates.append(step)
    active = list(dict.fromkeys(qubit for step in circuit.data for qubit in step.qubits))
    for part in (gates, *[gates.inverse(), gates] * folds):
        folded.compose(part, inplace=True)
        folded.barrier(active)
    for step in circuit.get_instructions("measure"):
        folded.append(step)
    return folded


def _layout(circuit: Any) -> Any:
    return circuit.layout and circuit.layout.initial_index_layout(filter_ancillas=True)


def _with_named_registers(circuit: Any) -> Any:
    """Give each bit a register whose name holds its position, and the qubit that it reads."""
    qiskit = require("qiskit", "ibm")
    named = qiskit.QuantumCircuit(*circuit.qregs)
    for instruction in circuit.data:
        if instruction.name == "measure":
            bit, qubit = (
                circuit.find_bit(wire).index for wire in (*instruction.clbits, *instruction.qubits)
            )
            register = qiskit.ClassicalRegister(1, f"c{bit}_q{qubit}")
            named.add_register(register)
            instruction = instruction.replace(clbits=register[:])
        named.append(instruction)
    return named


def _parsed(register: str) -> tuple[int, int]:
    position, qubit = register.removeprefix("c").split("_q")
    return int(position), int(qubit)
