"""States that are given as circuits. PennyLane is imported only when one is met.

``state`` has ``CircuitState``, and ``placement`` puts a call's circuits on common wires. A circuit
is read by ``reading`` into a ``Recording``, made unitary by ``deferral`` and ``dilation``, reduced
to elementary gates by ``gates``, and turned into numbers by ``simulation`` alone.
"""

from fdml_pl.operators.circuits.placement import circuit_states, open_outline
from fdml_pl.operators.circuits.reading import is_circuit
from fdml_pl.operators.circuits.simulation import simulate
from fdml_pl.operators.circuits.state import CircuitState
