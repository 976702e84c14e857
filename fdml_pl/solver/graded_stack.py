"""A block whose cost is diagonal and spans many orders of magnitude, as that of copies does."""

import numpy as np
import scipy.linalg

from fdml_pl.operators import Array
from fdml_pl.solver.stacks import EPS, DenseStack, adjoint, assemble


class GradedStack(DenseStack):
    """One block, with H diagonal, positive and falling. It keeps the digits of a tiny optimum.

    Round-off of size ε‖H‖ would swamp an error probability of 1e-16. The QR algorithm finds the
    small eigenvalues of a graded matrix far better than that, though it doesn't promise to. So
    their errors are measured afterwards.
    """

    def spectrum(self, mu: Array) -> tuple[Array, Array, Array]:
        (A,) = self.cost - self.combine(mu)
        energies, modes = scipy.linalg.eigh(A, driver="ev", check_finite=False)
        data = (
            2 * EPS * (self.cost[0].diagonal().real @ np.abs(modes) ** 2 + np.abs(mu) @ self.norms)
        )
        # Gershgorin's discs of V†AV, scaled so that a large eigenvalue hardly widens a small one's.
        roots = np.sqrt(np.abs(energies) + data + 1e-300)
        errors = np.abs(adjoint(modes) @ A @ modes - np.diag(energies))
        blur = data + roots * (errors @ (1 / roots))
        return energies[None], modes[None], blur[None]

    def operator(self, modes: Array, occupations: Array) -> Array:
        return assemble(modes, occupations)  # its diagonal is a sum with nothing to cancel

    def cost_size(self, M: Array, norms: Array) -> float:
        return self.size * abs(np.vdot(self.cost, M))
