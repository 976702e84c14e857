"""The thermal measurement of a 16-qubit Ising chain on lightning.qubit: memory, time and error.

The peer is the same wires with no measurement circuit, which is what any simulation must pay.
The reference value is a Chebyshev expansion of M, applied to the state with a sparse matrix.
"""

import multiprocessing
import resource
import sys
import time
from pathlib import Path

import numpy as np
import pennylane as qp
import scipy.special

import fdml_pl as fd

QUBITS, TEMPERATURE, TILT = 16, 2.0, -0.5
CASES = [(fd.Register(), 5), (fd.SignalProcessing(), 1)]


def ising():
    bonds = [qp.Z(k) @ qp.Z(k + 1) for k in range(QUBITS - 1)]
    return -qp.sum(*bonds, *(qp.X(k) for k in range(QUBITS)))


def prepare():
    for wire in range(QUBITS):
        qp.RY(TILT, wire)


def reference():
    scale = 2 * QUBITS
    matrix = ising().sparse_matrix(range(QUBITS)) / scale
    ket = np.ones(1)
    for _ in range(QUBITS):
        ket = np.kron(ket, [np.cos(TILT / 2), np.sin(TILT / 2)])
    weights = np.polynomial.chebyshev.chebinterpolate(
        lambda x: scipy.special.expit(-scale * x / TEMPERATURE), 200
    )
    current, following, total = ket, matrix @ ket, 0.0
    for weight in weights:
        total += weight * np.vdot(ket, current).real
        current, following = following, 2 * (matrix @ following) - current
    return total


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would include the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def run(protocol, controls):
    """The probability, the template, the CPU seconds and the peak memory."""
    start = time.process_time()
    control_wires = range(QUBITS, QUBITS + controls)
    template = protocol and fd.FermiDirac(
        ising(), TEMPERATURE, range(QUBITS), control_wires, protocol=protocol
    )

    @qp.qnode(qp.device("lightning.qubit", wires=QUBITS + controls))
    def circuit():
        prepare()
        if template:
            qp.apply(template)
        return qp.probs(QUBITS)

    return circuit()[0], template, time.process_time() - start, peak_megabytes()


def in_a_new_process(*arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(run, arguments)


def main():
    exact = reference()
    print(
        f"Transverse-field Ising chain, {QUBITS} qubits, T = {TEMPERATURE:g}: Tr[Mρ] = {exact:.6f}."
    )
    print(f"A dense M would take {8 * 4**QUBITS / 1e9:.0f} GB.\n")
    print("| Protocol | Steps | Error | Bias | CPU seconds | Peak MB | Peak ÷ idle wires |")
    print("|---|---|---|---|---|---|---|")
    for protocol, controls in CASES:
        value, template, seconds, peak = in_a_new_process(protocol, controls)
        idle = in_a_new_process(None, controls)[-1]
        print(
            f"| {template.protocol} | {template.evolution.steps} | {abs(value - exact):.1e} "
            f"| {template.bias:.1e} | {seconds:.1f} | {peak:.0f} | {peak / idle:.2f} |"
        )


if __name__ == "__main__":
    main()
