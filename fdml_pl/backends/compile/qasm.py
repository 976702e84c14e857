"""A program in OpenQASM 2, which has the reset that ``qp.to_openqasm`` lacks."""

import numpy as np

from fdml_pl.backends.compile.program import GateProgram, unroll
from fdml_pl.backends.profiles.profile import QASM_NAMES
from fdml_pl.circuits.template import Gate

_NAMES = {**QASM_NAMES, "Reset": "reset", "Barrier": "barrier"}


def to_qasm(program: GateProgram) -> str:
    """The text of a program in one- and two-qubit gates. Bit k holds its k-th output."""
    lines = [
        "OPENQASM 2.0;",
        'include "qelib1.inc";',
        f"qreg q[{program.width}];",
        f"creg c[{len(program.outputs)}];",
        *map(_statement, unroll(program.nodes[: program.prepared])),
        *["barrier q;"] * bool(program.prepared),
        *map(_statement, unroll(program.nodes[program.prepared :])),
        *(f"measure q[{wire}] -> c[{bit}];" for bit, wire in enumerate(program.outputs)),
    ]
    return "\n".join(lines) + "\n"


def _statement(gate: Gate) -> str:
    angle = f"({np.format_float_positional(float(gate.data[0]), trim='0')})" if gate.data else ""
    return f"{_NAMES[gate.name]}{angle} {','.join(f'q[{wire}]' for wire in gate.wires)};"
