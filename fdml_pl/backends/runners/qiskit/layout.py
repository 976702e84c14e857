"""Choose a machine's qubits by their calibration data, and compare routed circuits."""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from fdml_pl.errors import require

_BEAM = 400
_MOST_USES = 30  # of each link; past that, the readout hardly counts
_DEAD = 0.5
_MOST_COMPARED_QUBITS, _MOST_COMPARED_GATES = 10, 2000
_SAME = 1e-10


def has_calibration_data(target: Any) -> bool:
    """Whether a backend gives its qubits' errors. A simulator without noise doesn't."""
    return "measure" in target and any(
        properties is not None and properties.error for properties in target["measure"].values()
    )


def best_chain(target: Any, width: int, outputs: Sequence[int]) -> list[int] | None:
    """The chain of linked qubits on which a typical circuit of this shape errs least.

    It doesn't depend on the gates, so that every state meets the same measurement, both while a
    test is learned and when it is deployed.
    """
    links: dict[int, dict[int, float]] = defaultdict(dict)
    turns: dict[int, float] = defaultdict(float)
    for name in set(target.operation_names) - {"measure", "reset", "delay"}:
        for qubits, properties in target[name].items():
            if qubits is not None and len(qubits) == 2:
                for first, second in (qubits, qubits[::-1]):
                    links[first][second] = min(
                        _loss(properties), links[first].get(second, math.inf)
                    )
            elif qubits is not None and name == "sx":
                turns[qubits[0]] = _loss(properties)
    uses = min(3 ** (width - 1), _MOST_USES)

    def own(qubit: int, wire: int) -> float:
        misread = _loss(target["measure"].get((qubit,))) if wire in outputs else 0.0
        return misread + 4 * uses * turns[qubit]

    chains = [(own(qubit, 0), [qubit]) for (qubit,) in target["measure"]]
    for wire in range(1, width):
        longer = (
            (loss + uses * link + own(qubit, wire), [*chain, qubit])
            for loss, chain in chains
            for qubit, link in links[chain[-1]].items()
            if qubit not in chain
        )
        chains = heapq.nsmallest(_BEAM, longer)
    return min(chains)[1] if chains else None


def expected_loss(circuit: Any, target: Any, with_readout: bool = True) -> float:
    """−log of the chance that a routed circuit runs without a fault."""
    return sum(
        _loss(target[step.name].get(tuple(circuit.find_bit(q).index for q in step.qubits)))
        for step in circuit.data
        if step.name in target and (with_readout or step.name != "measure")
    )


def can_be_compared(circuit: Any) -> bool:
    """Whether a circuit is quickly simulated."""
    is_small = circuit.num_qubits <= _MOST_COMPARED_QUBITS and len(circuit) <= _MOST_COMPARED_GATES
    return is_small and "reset" not in circuit.count_ops()


def give_same_outcomes(circuit: Any, routed: Any) -> bool:
    """Whether routing kept the ideal probability of every outcome."""
    distributions = []
    for one in (circuit, routed):
        active = list(dict.fromkeys(qubit for step in one.data for qubit in step.qubits))
        if len(active) > 2 * _MOST_COMPARED_QUBITS:
            return False
        gates, read = require("qiskit", "ibm").QuantumCircuit(active), {}
        for step in one.data:
            if step.name == "measure":
                read[one.find_bit(step.clbits[0]).index] = active.index(step.qubits[0])
            else:
                gates.append(step)
        state = require("qiskit.quantum_info", "ibm").Statevector(gates)
        distributions.append(state.probabilities([read[bit] for bit in sorted(read)]))
    return bool(np.abs(distributions[0] - distributions[1]).sum() < _SAME)


def _loss(properties: Any) -> float:
    error = getattr(properties, "error", None) or 0.0
    return -math.log1p(-error) if error < _DEAD else 1e3
