"""Several measurements in one circuit, of which each shot draws one."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.circuits.protocols.base import Measurement
from fdml_pl.circuits.synthesis.controls import flip, flip_scratch, inverse
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.operators import Array, State
from fdml_pl.operators.base import padded
from fdml_pl.operators.circuits.rotations import load_amplitudes


class Mixture(Measurement):
    """Draw one of several measurements with a register, and copy its outcome to the control.

    Each is run with no control, and is then undone for the sake of those after it. The work wires
    are the measurements' own, then the register, then any scratch.
    """

    def __init__(self, parts: Sequence[tuple[float, Measurement]], always: float) -> None:
        # The last is never undone, so that is the place for the deepest.
        self._parts = sorted(parts, key=lambda part: getattr(part[1].protocol, "calls", 0))
        never = max(1 - always - sum(weight for weight, _ in parts), 0.0)
        self._always, self._is_ever_refused = always, never > 1e-12
        self._weights = np.array([w for w, _ in self._parts] + [never] * self._is_ever_refused)
        self._weights = np.append(self._weights, [always] * (always > 0))
        self._bits, last = (len(self._weights) - 1).bit_length(), self._parts[-1][1]
        self._shared = max(part.size - part.data_qubits for _, part in parts)
        super().__init__(
            1, last.data_qubits, self._shared + self._bits + flip_scratch(self._bits + 2)
        )
        self.protocol, self.remedy = last.protocol, last.remedy
        self.bias = sum(weight * part.bias for weight, part in parts)
        self.has_closed_form = last.has_closed_form
        self.works_in_span = all(part.works_in_span for _, part in parts)

    def gates(self, wires: Wires) -> list[Gate]:
        out, data, work = wires[0], wires[1 : 1 + self.data_qubits], wires[1 + self.data_qubits :]
        register, scratch = work[self._shared :][: self._bits], work[self._shared + self._bits :]

        def says_no(drawn: int, also: dict[Any, int]) -> list[Gate]:
            bits = map(int, f"{drawn:0{self._bits}b}")
            pattern = dict(zip(register, bits, strict=False)) | also | {out: 1}
            return [qp.Hadamard(out), *flip(pattern, scratch), qp.Hadamard(out)]

        gates = load_amplitudes(padded(np.sqrt(self._weights), (2**self._bits,)), register)
        gates += says_no(len(self._parts), {}) if self._is_ever_refused else []
        for drawn, (_, part) in enumerate(self._parts):
            measure = part.gates([work[0], *data, *work[1 : 1 + part.work_qubits]])
            gates += [*measure, *says_no(drawn, {work[0]: 1})]
            gates += inverse(measure) if drawn < len(self._parts) - 1 else []
        return gates

    def build_effect(self) -> Array:
        always = self._always * np.eye(2**self.data_qubits)
        return sum((weight * part.effect for weight, part in self._parts), always)

    def distribution_in_span(self, state: State) -> Array:
        parts = (weight * part.distribution_in_span(state)[0] for weight, part in self._parts)
        probability = self._always + sum(parts)
        return np.array([probability, 1 - probability])

    def identity(self) -> Iterator[Any]:
        yield from (self._weights, self._always, [part.fingerprint for _, part in self._parts])
