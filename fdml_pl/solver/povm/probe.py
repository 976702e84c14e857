"""From the program of some channels to their best probe, and the states that it leads to."""

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.operators.span import span_of
from fdml_pl.solver.blocks.stacks import adjoint, assemble
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.povm.program import PovmProgram
from fdml_pl.solver.povm.repair import proof
from fdml_pl.solver.structure.sectors import Sector


def probed(built: PovmProgram, result: Result) -> tuple[Sector, Array, dict[str, Array]]:
    """The channels' outputs and the certificate Y, with their layout and the probe as arrays."""
    levels, modes = np.linalg.eigh(built.variables(result.blocks)["probe"][None])
    levels = np.maximum(levels, 1e-300)
    (root,) = assemble(modes, np.sqrt(levels / levels.sum()))
    span, (states,), ((Y,), _) = built.span, built.states, proof(built, result.proof)
    steered = len(root) ** 0.5 * root @ span.reshape(-1, len(root), span.shape[1])
    basis, (before, after) = span_of([span, steered.reshape(span.shape)])
    arrays = {"basis": basis, "copies": np.array(1), "probe": root.T.ravel()}
    return Sector(after @ states @ adjoint(after)), before @ Y @ adjoint(before), arrays
