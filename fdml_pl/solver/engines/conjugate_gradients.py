"""Newton–CG: the Newton step from products with the Hessian, for very many constraints."""

from fdml_pl.memory import memory_limit
from fdml_pl.operators import Array
from fdml_pl.solver.blocks.point import Point
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import adjoint, window
from fdml_pl.solver.engines.newton import Model
from fdml_pl.thermal.occupation import divided_differences

_FEWEST_CONSTRAINTS = 100
_WORTHWHILE = 50  # products, for the price of one Hessian
_MOST_PRODUCTS = 5000
_CALL_FLOPS = 1e6  # what Python's overhead for one stack would buy
_TOL_CG = 1e-3


def product_budget(program: BlockProgram) -> int:
    """How many products cost as much as forming the Hessian, or 0 if they are too few to help."""
    count = len(program.q)
    if count < _FEWEST_CONSTRAINTS or not program.stacks:
        return 0
    if not hessian_fits(program):
        return _MOST_PRODUCTS
    direct = count**3 + count**2 * sum(stack.cost.size for stack in program.stacks)
    product = sum(8 * stack.cost.size * stack.size + _CALL_FLOPS for stack in program.stacks)
    return min(int(direct / product), _MOST_PRODUCTS) if direct > _WORTHWHILE * product else 0


def hessian_fits(program: BlockProgram) -> bool:
    """Whether there is memory for the Hessian and its copies."""
    return 64 * len(program.q) ** 2 < memory_limit()


class IterativeModel(Model):
    """The Hessian as a map: a step changes A, which changes M, which changes the gradient."""

    def __init__(self, point: Point, reach: float, budget: int) -> None:
        super().__init__(point, reach)
        self._budget = budget
        self._weights = []
        for energies in point.spectrum.energies:
            occupied = window(energies, point.temperature)[1]
            weights = -divided_differences(energies[:, :occupied], point.temperature, energies)
            weights[..., :occupied] /= 2  # the adjoint is added later
            self._weights.append(weights)

    def times(self, step: Array) -> Array:
        program, changes = self.point.program, []
        for (stack, _, modes), weights in zip(
            self.point.eigensystems(), self._weights, strict=True
        ):
            occupied = modes[..., : weights.shape[1]]
            change = weights * (adjoint(occupied) @ stack.combine(step) @ modes)
            changes.append(occupied @ (change @ adjoint(modes)))
        return 2 * program.traces(changes) + self.damping * program.norms**2 * step

    def solve(self, free: Array, force: Array) -> Array:
        from scipy.sparse.linalg import LinearOperator, cg

        scales = free / self.point.program.norms
        scaled = LinearOperator(
            (len(free), len(free)), lambda x: scales * self.times(scales * x), dtype=float
        )
        step, unfinished = cg(scaled, scales * force, rtol=_TOL_CG, maxiter=self._budget)
        self.is_accurate &= not unfinished
        return scales * step
