"""What users hand in: states, operators and their combinations, with the checks on each.

``base`` has the two interfaces, and ``convert`` is the one way in.
"""

from fdml_pl.operators.arrays import nearest_state
from fdml_pl.operators.base import Array, Operator, State, qubits_for
from fdml_pl.operators.circuits import CircuitState, is_circuit, simulate
from fdml_pl.operators.circuits import state as circuit_state
from fdml_pl.operators.combination import Combination
from fdml_pl.operators.convert import as_operator, as_operators, as_state, as_states
from fdml_pl.operators.matrices import DenseOperator, SparseOperator
from fdml_pl.operators.measured import MeasuredState
from fdml_pl.operators.pauli import PauliSum
from fdml_pl.operators.product import Product, tensor_power
from fdml_pl.operators.states import DensityMatrix, Ket
from fdml_pl.operators.sums import WeightedSum
