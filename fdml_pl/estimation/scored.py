"""A sequential test's circuits, to be costed or exported."""

import numpy as np

from fdml_pl.backends.circuit import Circuit
from fdml_pl.circuits.readout import Readout
from fdml_pl.circuits.shallow import Rule
from fdml_pl.decisions import SequentialTest
from fdml_pl.estimation.dispatcher import Dispatcher
from fdml_pl.estimation.traces import share_out
from fdml_pl.operators import Operator, State


def raw_circuit(readout: Readout, state: State, shots: int | None) -> Circuit:
    """A circuit whose result is its tally."""
    return Circuit(readout, (state,), np.zeros((0, 0)), shots)


class ScoredSettings:
    """A circuit for each setting, and each part of a mixed state. They share the shots."""

    def __init__(self, dispatcher: Dispatcher, test: SequentialTest, state: Operator) -> None:
        traces = dispatcher.traces([state])
        #: The setting and the state of each circuit, and the probability that a copy draws it.
        self.kinds = [(at, part) for at in range(len(test.readings)) for part in traces.states]
        shares = np.outer(test.weights, traces.weights[0]).ravel()
        self.shares, self._test = shares / shares.sum(), test
        total = dispatcher.shots
        shots = share_out(total, self.shares).tolist() if total else [None] * len(shares)
        self.circuits = list(map(self.circuit, range(len(shares)), shots))

    def circuit(self, kind: int, shots: int | None) -> Circuit:
        """One of them, with these shots."""
        setting, state = self.kinds[kind]
        return raw_circuit(self._test.readings[setting].readout, state, shots)

    @property
    def rules(self) -> list[tuple[float, Rule]]:
        """The share and the scores of each circuit."""
        card, rules = self._test.card, []
        reject, accept = card.thresholds.tolist()
        for share, (at, _) in zip(self.shares, self.kinds, strict=True):
            rule = self._test.readings[at].by_string(card.of_setting(at))
            meaning = (
                f"setting {at}'s two scores to add up over the copies (reject once the first sum "
                f"reaches {reject!r}, and accept once the second reaches {accept!r})"
            )
            rules.append((share, Rule(rule.table, rule.listed, meaning)))
        return rules
