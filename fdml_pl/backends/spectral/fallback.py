"""The gate-level simulators behind ``fdml.spectral``."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.circuits.template import Gate, Repeat, Template
from fdml_pl.memory import require_memory

_MOST_NUMPY_WIRES = 12  # lightning is faster beyond this, and default.qubit more general


def run_gates(tape: Any, rng: np.random.Generator, wires: Any = None, **mcm_settings: Any) -> Any:
    """A tape's results from a state vector, or from a density matrix if it has channels."""
    width = len(wires or tape.wires)
    with qp.QueuingManager.stop_recording():
        if is_noisy(tape.operations):
            name, amplitudes = "default.mixed", 4**width
        else:
            name = "lightning.qubit" if width > _MOST_NUMPY_WIRES else "default.qubit"
            amplitudes = 2**width
        require_memory(
            16 * amplitudes,
            f"device: simulating {width} wires gate by gate",
            "Use fewer qubits, or a protocol with one control qubit, such as SignalProcessing().",
        )
        device = qp.device(name, wires=wires, seed=int(rng.integers(2**31)))
        return qp.execute([tape], device, diff_method=None, **mcm_settings)[0]


def is_noisy(gates: Iterable[Gate]) -> bool:
    """Whether any is a channel, so that the state may be mixed."""
    for gate in gates:
        if isinstance(gate, qp.operation.Channel | qp.QubitDensityMatrix):
            return True
        if isinstance(gate, Template):
            expand = gate.block.once if isinstance(gate, Repeat) else gate.block.gates
            if is_noisy(expand(list(gate.wires))):
                return True
    return False
