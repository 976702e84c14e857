"""One linear cost over all POVMs. Nothing ties the sectors together, so each is solved alone."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fdml_pl.problems.povm import Rules
from fdml_pl.solver.blocks.stacks import EPS
from fdml_pl.solver.engines.povm_bracket import PovmBracket
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.strategy import Strategy
from fdml_pl.solver.structure.sectors import Sector


def sector_by_sector(rules: Rules, sectors: Sequence[Sector], strategy: Strategy) -> Result:
    """The sum of the sectors' results, or the result of the first that stays unfinished."""
    (table,), tol = rules.costs, strategy.tol_rel
    if len(sectors) == 1:
        costs = np.tensordot(table, sectors[0].states, 1)
        return strategy.try_engines(partial(PovmBracket, costs, rules.offset, tol))
    least, is_exclusion = table.min(axis=0), table.min() >= 0
    efforts = np.array([float(sector.size) ** 4 for sector in sectors])
    parts, unspent = list[Result](), 0.0
    # With its share of the offset each sector's value is ≥ 0, so relative gaps add up. The small
    # sectors, which come last, are solved first, and leave most of their gaps to the large ones.
    for k, sector in reversed(list(enumerate(sectors))):
        costs = np.tensordot(table, sector.states, 1)
        offset = -float(least @ np.einsum("sii->s", sector.states).real)
        allowance = max(unspent, 0.0) * efforts[k] / efforts[: k + 1].sum()
        part = strategy.try_engines(
            partial(PovmBracket, costs, offset, tol / 3, allowance, is_exclusion)
        )
        if part.status != "optimal":
            return part
        parts.insert(0, part)
        unspent += 0.9 * tol * max(part.lower, 0.0) - part.width
    constant = rules.offset + least.sum()
    value, lower, upper = constant + np.sum([(p.value, p.lower, p.upper) for p in parts], axis=0)
    round_off = 4 * EPS * (abs(constant) + abs(value))
    return replace(
        max(parts, key=lambda part: part.value),  # its engine is said to have answered
        value=value,
        lower=lower - round_off,
        upper=upper + round_off,
        residual=max(part.residual for part in parts),
        blocks=[part.blocks[0] for part in parts],
        duals=[part.duals[0] for part in parts],
        history=(),  # each sector's steps have values of their own
    )
