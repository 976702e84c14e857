"""A problem's operators as plain data, so that a stored run can still be deployed."""

from typing import Any

import numpy as np
import pennylane as qp
import scipy.sparse

from fdml_pl.circuits.synthesis.decomposition import checked_decomposition
from fdml_pl.errors import InputError, warn
from fdml_pl.operators import CircuitState, Operator, State, WeightedSum
from fdml_pl.operators.base import WireLabels
from fdml_pl.operators.matrices import DenseOperator, SparseOperator
from fdml_pl.operators.pauli import PauliSum
from fdml_pl.operators.product import Product
from fdml_pl.operators.states import DensityMatrix, Ket
from fdml_pl.problems import Problem

Content = dict[str, Any]
_MOST_ENTRIES = 2**20  # about 40 MB of text
_MOST_GATE_WIRES = 2


def problem_content(problem: Problem) -> Content | None:
    """The problem, or None with a warning if a file can't hold it."""
    table = _Table()
    places = [table.place(operator) for operator in (problem.H, *problem.Q)]
    if table.obstacle:
        warn(
            f"The problem is left out of the file, since {table.obstacle}. The loaded run has "
            "every number, but needs the problem again for matrix() and to be deployed.",
            UserWarning,
        )
        return None
    targets = {"q": problem.q, "is_inequality": problem.is_inequality, "offset": problem.offset}
    return {"operators": table.entries, "places": places, "rivals": problem.rivals} | targets


def problem_from_content(content: Content, wires: WireLabels | None) -> Problem:
    """The problem that :func:`problem_content` was given."""
    operators = _operators(content)
    H, *Q = (operators[place] for place in content["places"])
    pairs, split = list(zip(Q, content["q"], strict=True)), np.sum(~content["is_inequality"])
    problem = Problem(H, pairs[:split], pairs[split:], offset=content["offset"], wires=wires)
    problem.rivals = content.get("rivals", 0)
    return problem


def operator_content(operator: Operator) -> Content:
    """One operator, without its wire labels."""
    table = _Table()
    table.place(operator)
    if table.obstacle:
        raise InputError(f"A file can't hold this operator, since {table.obstacle}.")
    return {"operators": table.entries}


def operator_from_content(content: Content) -> Operator:
    """The operator that :func:`operator_content` was given."""
    return _operators(content)[-1]


def _operators(content: Content) -> list[Operator]:
    operators: list[Operator] = []
    for entry in content["operators"]:
        operators.append(_rebuilt(entry, operators))
    return operators


class _Table:
    """Each distinct operator once, after the operators that it is made of."""

    def __init__(self) -> None:
        self.entries: list[Content] = []
        self.obstacle = ""
        self._places: dict[Operator, int] = {}
        self._size = 0

    def place(self, operator: Operator) -> int:
        if operator not in self._places:
            self.entries.append(self._entry(operator))
            self._places[operator] = len(self.entries) - 1
        return self._places[operator]

    def _entry(self, operator: Operator) -> Content:
        if isinstance(operator, WeightedSum):
            return {"sum": [[weight, self.place(part)] for weight, part in operator.terms]}
        if isinstance(operator, Product):
            wires = operator.parts[0].wires or ()
            is_storable = all(isinstance(wire, str | int) for wire in wires)
            places = [self.place(part) for part in operator.parts]
            return {"product": places, "wires": list(wires) if is_storable else []}
        if isinstance(operator, PauliSum):
            return {"paulis": sorted(operator.pauli_terms().items()), "qubits": operator.qubits}
        if isinstance(operator, SparseOperator):
            rows = operator.sparse
            return {"sparse": [self._counted(rows.data), rows.indices, rows.indptr]}
        if isinstance(operator, Ket):
            return {"ket": self._counted(operator.vector)}
        if isinstance(operator, State) and operator.sample_only:
            gates = self._gates(operator.gates(range(operator.qubits + operator.hidden)))
            return {"gates": gates, "qubits": operator.qubits, "hidden": operator.hidden}
        kind = "density" if isinstance(operator, State) else "matrix"
        return {kind: self._counted(operator.matrix())}

    def _gates(self, gates: list[Any]) -> list[Any]:
        """The matrix and the wires of each gate, which mean the same in any PennyLane."""
        small: list[Any] = []
        with qp.QueuingManager.stop_recording():
            for gate in (gate for gate in gates if gate.name != "GlobalPhase"):
                is_large = len(gate.wires) > _MOST_GATE_WIRES or not gate.has_matrix
                if is_large and gate.has_decomposition and not isinstance(gate, qp.QubitUnitary):
                    small += self._gates(checked_decomposition(gate))
                elif 4 ** len(gate.wires) > _MOST_ENTRIES:
                    self.obstacle = f"its {gate.name} gate has too large a matrix"
                else:
                    small.append([self._counted(np.asarray(gate.matrix())), gate.wires.tolist()])
        return small

    def _counted(self, array: Any) -> Any:
        self._size += array.size
        if self._size > _MOST_ENTRIES:
            self.obstacle = f"its matrices have more than {_MOST_ENTRIES:,} entries"
        return array


def _rebuilt(entry: Content, earlier: list[Any]) -> Operator:
    def prepare(_: Any) -> None:
        for matrix, wires in entry["gates"]:
            qp.QubitUnitary(matrix, wires)

    def sparse(rows: list[Any]) -> Operator:
        return SparseOperator(scipy.sparse.csr_array(tuple(rows), shape=(len(rows[2]) - 1,) * 2))

    def product(places: list[int]) -> Operator:
        for place in set(places):
            earlier[place].wires = tuple(entry.get("wires", ())) or None
        return Product([earlier[place] for place in places])

    builders: dict[str, Any] = {
        "sum": lambda terms: WeightedSum((weight, earlier[place]) for weight, place in terms),
        "product": product,
        "paulis": lambda terms: PauliSum(dict(terms), entry["qubits"]),
        "gates": lambda _: CircuitState(prepare, entry["qubits"], entry["hidden"]),
        "sparse": sparse,
        "ket": Ket,
        "density": DensityMatrix,
        "matrix": DenseOperator,
    }
    (kind,) = builders.keys() & entry.keys()
    return builders[kind](entry[kind])
