"""From the solver's blocks, which miss the constraints slightly, to a true POVM and its proof."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.operators.span import span_of
from fdml_pl.problems.povm import Rules
from fdml_pl.solver.blocks.stacks import EPS, adjoint, assemble, hermitian_part, negative_part
from fdml_pl.solver.engines.povm_bracket import FAINT, normalised
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.povm.program import PovmProgram, partial_transpose
from fdml_pl.solver.structure.layouts import all_to_the_largest
from fdml_pl.solver.structure.sectors import Sector

_TILT = 1e-5


def repaired(built: PovmProgram, result: Result) -> Result:
    """The result with outcomes that meet every constraint, so that their value is a bound."""
    rules, states, variables = built.rules, built.states, built.variables(result.blocks)
    complete = _topped_up if rules.subspaces else normalised
    outcomes = [
        complete(np.array([variables[k, i] for i in range(rules.outcomes)]))
        for k in range(len(states))
    ]
    if rules.ppt and not rules.subspaces:
        outcomes = [_with_positive_transposes(outcomes[0], rules.ppt)]
    if rules.rate:
        outcomes = _at_rate(outcomes, states, *rules.rate)
    round_off = 4 * EPS * sum(stack.shape[1] for stack in states) * rules.largest_cost
    value = _value(rules, outcomes, states)
    upper = value + round_off
    if not rules.ppt:  # a circuit pays for every rank, however faint
        trimmed = _trimmed(rules, outcomes, states)
        other = _value(rules, trimmed, states)
        if abs(other - value) <= max(value - result.lower, 0.0) + round_off:
            outcomes, value, upper = trimmed, other, max(upper, other + round_off)
    elif rules.subspaces:  # the transposes keep their misses, which the solver has priced
        upper += result.upper - result.value + max(result.value - value, 0.0)
    duals, figures = proof(built, result.proof)
    return replace(
        result,
        value=value,
        lower=min(result.lower, value),
        upper=upper,
        residual=_residual(rules, outcomes, states),
        blocks=outcomes,
        mu=built.scalars(result.proof),
        duals=duals,
        arrays=built.figures | figures,
    )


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


def judged(result: Result, rules: Rules, tol: float) -> Result:
    """The result, which is optimal if its bounds differ by ``tol`` or by round-off."""
    allowed = max(tol * max(result.lower, -result.upper), 1e-10 * rules.largest_cost)
    return replace(result, status="optimal" if result.width <= allowed else "unfinished")


def laid_out(
    result: Result, rules: Rules, sectors: Sequence[Sector], layout: dict[str, Array]
) -> Result:
    """The result with its arrays on every sector, and with what they leave out in its bounds."""
    count, traces = rules.outcomes, np.einsum("kii->k", result.blocks[0]).real
    rest = np.eye(count)[-1] if rules.may_abstain else all_to_the_largest(traces)
    arrays = layout | result.arrays | {"rest": rest}
    parts = zip(result.blocks, result.duals, strict=True)
    for number, sector in enumerate(sectors):
        M, Y = next(parts) if sector.size else (np.zeros((count, 0, 0)), np.zeros((0, 0)))
        arrays[f"outcomes{number or ''}"] = sector.embed(M, rest)
        arrays[f"certificate{number or ''}"] = sector.embed(Y) / sector.occurrences
    doubt = 4 * rules.largest_cost * sum(sector.leak for sector in sectors)
    return replace(result, lower=result.lower - doubt, upper=result.upper + doubt, arrays=arrays)


def proof(built: PovmProgram, mu: Array) -> tuple[list[Array], dict[str, Array]]:
    """For each sector a Y with Y + C_i ⪰ 0 on outcome i's subspace, and any Z_i ⪰ 0 in C_i.

    C_i is the outcome's cost in the Lagrangian, less the partial transpose of Z_i.
    """
    rules, scalars = built.rules, built.scalars(mu)
    tables = [*(rules.rate or ())[:1], *(rules.costs[0] - rules.costs[1:])]
    table = rules.costs[0] - sum(y * one for y, one in zip(scalars, tables, strict=True))
    duals, figures = [], {}
    for k, states in enumerate(built.states):
        Y = -built.multiplier(mu, ("sum", k)) / (rules.probe_dim or 1)
        costs = np.tensordot(table, states, 1)
        if rules.ppt:
            Z = np.array([built.multiplier(mu, ("transpose", i)) for i in range(len(costs))])
            figures["transposed"] = Z = Z + negative_part(Z)
            costs = costs - partial_transpose(Z, rules.ppt)
        for i, cost in enumerate(costs):
            basis = built.bases.get((k, i), np.eye(len(Y)))
            lift = negative_part((adjoint(basis) @ (Y + cost) @ basis)[None])[0]
            Y = Y + basis @ lift @ adjoint(basis)
        duals.append(hermitian_part(Y))
    return duals, figures


def _trimmed(rules: Rules, outcomes: list[Array], states: Sequence[Array]) -> list[Array]:
    """The POVM without its faint eigenvalues. It leaves its subspaces only to second order."""
    trimmed = [normalised(stack, FAINT) for stack in outcomes]
    if not rules.rate:
        return trimmed
    table, target = rules.rate

    def tilted(tilt: float) -> list[Array]:
        pushes = [np.eye(rho.shape[1]) + tilt * np.tensordot(table, rho, 1) for rho in states]
        return [normalised(P @ M @ P, FAINT / 2) for P, M in zip(pushes, trimmed, strict=True)]

    # A push along the rate's gradient restores it, and unlike mixing adds no rank.
    miss, moved = (np.vdot(table, _chances(tilted(tilt), states)) - target for tilt in (0, _TILT))
    if abs(miss) < abs(miss - moved):
        tilt = _TILT * miss / (miss - moved)
        left = np.vdot(table, _chances(tilted(tilt), states)) - target
        trimmed = tilted(tilt + _TILT * left / (miss - moved))
    return _at_rate(trimmed, states, table, target)


def _topped_up(outcomes: Array) -> Array:
    """The last outcome takes what the others leave, so that they stay in their subspaces."""
    named = outcomes[:-1] / max(np.linalg.eigvalsh(outcomes[:-1].sum(axis=0))[-1], 1.0)
    return np.array([*named, np.eye(outcomes.shape[1]) - named.sum(axis=0)])


def _with_positive_transposes(outcomes: Array, parties: tuple[int, int]) -> Array:
    """The outcomes, mixed with just enough of a guess at random."""
    lacks = np.maximum(-np.linalg.eigvalsh(partial_transpose(outcomes, parties))[:, 0], 0.0)
    return (outcomes + np.multiply.outer(lacks, np.eye(outcomes.shape[1]))) / (1 + lacks.sum())


def _at_rate(
    outcomes: list[Array], states: Sequence[Array], table: Array, target: float
) -> list[Array]:
    """The outcomes, with just enough moved from "don't know" to the first answer, or to it."""
    rate = float(np.vdot(table, _chances(outcomes, states)))
    moves = np.eye(len(table))
    if rate > target:
        moves[[0, -1], -1] = 1 - target / rate, target / rate
    elif rate < target:
        moves *= (1 - target) / (1 - rate)
        moves[-1] += (target - rate) / (1 - rate)
    return [np.tensordot(moves, stack, 1) for stack in outcomes]


def _value(rules: Rules, outcomes: Sequence[Array], states: Sequence[Array]) -> float:
    return rules.offset + float(np.tensordot(rules.costs, _chances(outcomes, states)).max())


def _chances(outcomes: Sequence[Array], states: Sequence[Array]) -> Array:
    """The table Tr[M_i ρ_s]."""
    pairs = zip(outcomes, states, strict=True)
    return np.sum([np.tensordot(M, rho.conj(), ((1, 2), (1, 2))).real for M, rho in pairs], axis=0)


def _residual(rules: Rules, outcomes: list[Array], states: Sequence[Array]) -> float:
    misses = [np.abs(M.sum(axis=0) - np.eye(M.shape[1])).max() for M in outcomes]
    if rules.ppt:
        misses.append(-np.linalg.eigvalsh(partial_transpose(outcomes[0], rules.ppt)).min())
    if rules.rate:
        misses.append(abs(np.vdot(rules.rate[0], _chances(outcomes, states)) - rules.rate[1]))
    return float(max(misses))
