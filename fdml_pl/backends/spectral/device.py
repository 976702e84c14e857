"""A PennyLane device that runs this package's templates from the spectrum of A."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.devices.modifiers import simulator_tracking, single_tape_support

from fdml_pl.backends.circuit import Circuit, template_tapes
from fdml_pl.backends.spectral import patterns
from fdml_pl.backends.spectral.fallback import run_gates
from fdml_pl.operators import Array


@simulator_tracking
@single_tape_support
class SpectralDevice(qp.devices.Device):
    """``qp.device("fdml.spectral")``: the circuits' own outcome distributions, in closed form.

    It recognises a circuit that ends in one of this package's templates, with the template's
    control wires still in |0…0⟩, and that reads only the template's outcome. The result has all
    the errors of the gates, such as a coarse register's or those of few DME steps, and shots are
    sampled from it. Any other circuit is simulated gate by gate.

    Args:
        wires: the wires that circuits may use; by default, any.
        seed: for the samples.

    >>> import fdml_pl as fd, pennylane as qp
    >>> @qp.qnode(qp.device("fdml.spectral"))
    ... def circuit():
    ...     qp.Hadamard("data")
    ...     fd.FermiDirac(-qp.X("data"), 0.5, wires="data", control_wires=range(5))
    ...     return qp.probs(0)
    >>> circuit().round(4)
    array([0.8808, 0.1192])
    """

    def __init__(self, wires: Any = None, shots: Any = None, seed: Any = None) -> None:
        super().__init__(wires=wires, shots=shots)
        self.rng = np.random.default_rng(seed)

    @property
    def name(self) -> str:
        return "fdml.spectral"

    def setup_execution_config(self, config: Any = None, circuit: Any = None) -> Any:
        config = config or qp.devices.ExecutionConfig()
        return replace(config, device_options={**config.device_options, "rng": self.rng})

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        program = qp.CompilePipeline()
        program.add_transform(
            qp.devices.preprocess.validate_device_wires, self.wires, name=self.name
        )
        program.add_transform(qp.transforms.broadcast_expand)
        return program

    def execute(self, circuits: Sequence[Any], execution_config: Any = None) -> tuple[Any, ...]:
        """The results of each tape."""
        config = execution_config or qp.devices.ExecutionConfig()
        return tuple(self._execute(tape, config) for tape in circuits)

    def frequencies(self, circuits: Sequence[Circuit]) -> Sequence[Array]:
        """What :meth:`execute` gives for these circuits' tapes, which would cost more to build."""
        if self.tracker.active or not all(patterns.is_known(one.readout) for one in circuits):
            return self.execute(template_tapes(circuits))
        return [
            self._sampled(patterns.distribution(circuit.readout, circuit.states), circuit.shots)
            for circuit in circuits
        ]

    def _execute(self, tape: Any, config: Any) -> Any:
        recognised = patterns.outcome_distribution(tape)
        if recognised is None:
            return run_gates(tape, self.rng, **vars(config.mcm_config))
        results = [self._measure(tape, *recognised, shots) for shots in tape.shots or [None]]
        return tuple(results) if tape.shots.has_partitioned_shots else results[0]

    def _measure(self, tape: Any, distribution: Array, wires: Any, shots: int | None) -> Any:
        measurements = tape.measurements
        if len(measurements) == 1 and patterns.is_plain_probs(measurements[0], wires):
            return self._sampled(distribution, shots)
        wires, distribution = qp.wires.Wires(wires), self._sampled(distribution, None)
        if shots is None:
            results = [one.process_state(np.sqrt(distribution), wires) for one in measurements]
        else:
            outcomes = self.rng.choice(len(distribution), shots, p=distribution)
            bits = (outcomes[:, None] >> np.arange(len(wires))[::-1]) & 1
            results = [one.process_samples(bits, wires) for one in measurements]
        return results[0] if len(results) == 1 else tuple(results)

    def _sampled(self, distribution: Array, shots: int | None) -> Array:
        """The frequencies of the outcomes, or without shots their probabilities."""
        entries = distribution.tolist()
        if shots and len(entries) == 2:  # the same draw as below, at a third of the cost
            hits = self.rng.binomial(shots, min(max(entries[0], 0.0), 1.0))
            return np.array([hits / shots, (shots - hits) / shots])
        if min(entries) < 0 or sum(entries) > 1:  # by round-off
            distribution = np.maximum(distribution, 0.0)
            distribution /= distribution.sum()
        return distribution if shots is None else self.rng.multinomial(shots, distribution) / shots
