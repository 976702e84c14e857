"""Telling channels apart from one use."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.operators.base import WireLabels
from fdml_pl.operators.checks import sequence
from fdml_pl.operators.labels import labelled
from fdml_pl.problems.factors import LowRankState
from fdml_pl.problems.kraus import as_channels
from fdml_pl.problems.povm import PovmProblem, Rules, checked_priors


def channel_discrimination(channels: Sequence[Any], priors: Any = None) -> PovmProblem:
    """Tell channels apart from one use, with the best probe state and the best measurement.

    The probe ψ is the input of the channel together with a reference system of the same size. For
    channels Φ_i with priors p_i, this minimises 1 − Σ_i p_i Tr[M_i (Φ_i ⊗ id)(ψ)] over ψ and the
    POVM {M_i}. For two equally likely channels that is 1/2 − ‖Φ_0 − Φ_1‖⋄/4, with the diamond norm.
    It is solved as one SDP in the Choi matrices. See Chiribella, D'Ariano and Perinotti, "Memory
    effects in quantum channel discrimination", arXiv:0803.3237.

    Args:
        channels: each is a list of Kraus matrices, one unitary matrix, a PennyLane gate or channel,
            a list, tape or argument-free function of those, OpenQASM, a Qiskit circuit or
            channel, or a QuTiP superoperator. Their qubits are all the wires that any of them uses.
            Every measurement in a circuit acts, and its outcome is then forgotten. A bare matrix
            is always a unitary, so give a Pauli-transfer matrix as Qiskit's ``PTM(matrix)``.
        priors: the probability of each. By default they are equally likely.

    Returns:
        A problem whose value is the probability of naming a wrong channel. Its solution has the
        ket ``probe()`` on input ⊗ reference, and ``povm()`` acts on output ⊗ reference.

    Raises:
        InputError: if a channel doesn't preserve the trace, or they differ in size.

    >>> import fdml_pl as fd, pennylane as qp
    >>> solution = fd.solve(fd.channel_discrimination([qp.I(0), qp.X(0), qp.Y(0), qp.Z(0)]))
    >>> solution.value, abs(solution.probe()).round(4)
    (0.0, array([0.7071, 0.    , 0.    , 0.7071]))
    """
    given = sequence(channels, "channels")
    if len(given) < 2:
        raise InputError("channels has one entry. Give a list of at least two channels.")
    stacks, wires = as_channels({f"channels[{i}]": channel for i, channel in enumerate(given)})
    weights, dim = checked_priors(priors, len(given)), stacks[0].shape[2]
    wires = wires and with_references(wires)
    choi_states = [
        labelled(LowRankState(kraus.reshape(len(kraus), -1).T / np.sqrt(dim)), wires)
        for kraus in stacks
    ]
    rules = Rules(-np.diag(weights)[None], 1.0, probe_dim=dim)
    return PovmProblem(choi_states, rules, priors=weights)


def with_references(wires: WireLabels) -> WireLabels:
    """A channel's wires, followed by those of the probe's reference system."""
    return (*wires, *(f"reference {wire}" for wire in wires))
