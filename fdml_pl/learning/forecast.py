"""What a whole run would cost, before any of it is sent."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.backends.cost import Cost
from fdml_pl.errors import InputError
from fdml_pl.estimation.estimator import Estimator, dispatcher_of
from fdml_pl.learning.ascent import Ascent
from fdml_pl.learning.loop import is_second_order
from fdml_pl.learning.objective.free_energy import FreeEnergy
from fdml_pl.learning.rounds import Rounds
from fdml_pl.learning.schedules.adaptive_shots import AdaptiveShots
from fdml_pl.learning.schedules.curves import Schedule
from fdml_pl.learning.shallow import ShallowRounds
from fdml_pl.operators.checks import real_vector
from fdml_pl.problems import Problem

ADVISED_ROUNDS = 12


def learning_cost(
    problem: Problem,
    estimator: Estimator,
    temperature: Schedule | None = None,
    optimizer: Any = None,
    steps: int = 200,
    *,
    shots: Schedule | AdaptiveShots | None = None,
    track_value: bool = False,
    mu: Any = None,
    rounds: int | None = None,
    max_gates: int | None = None,
) -> Cost:
    """What ``learn`` would take with these arguments, the last estimate included. Nothing is run.

    ``shots`` is enough as a budget, and is a ceiling if they adapt. Qubits, gates, depth and copies
    grow with ‖A‖/T, so they depend on where the run goes: they are given for its last temperature
    and for ``mu``, which by default has each μ_i Q_i as large as H. They are no bound, and the
    result lists them in ``approximate``. DME's copies grow as the square, so can be several times
    too few.

    Args:
        problem: the problem, as for ``learn``.
        estimator: the device, and how to measure on it.
        temperature: T or its schedule, as for ``learn``.
        optimizer: the optimizer, since SPSA and the second-order ones take more circuits.
        steps: the optimizer's steps.
        shots: the shots of each step, in place of the estimator's.
        track_value: whether each step measures the value too.
        mu: the multipliers at which to size the circuits.
        rounds: the number of batches, in place of an optimizer. The circuits and the jobs are then
            ceilings, since the last rounds may mix fewer measurements.
        max_gates: the measurement's budget of two-qubit gates, as for ``learn``. Every circuit is
            taken to use all of it, and no search is made.

    Returns:
        The totals of the run, and the size of its largest circuit.

    Raises:
        InputError: if ``learn`` would refuse these arguments.

    Notes:
        The jobs, the shots and the price equal the bill that a stand-in for each vendor keeps,
        except in these cases. The forecast is a ceiling:

        - with readout mitigation, since it counts calibrations in every job, and a run reuses them
          while they are fresh;
        - with ``rounds`` or ``allocation="variance"``, since it isn't known in advance how the
          circuits will share the shots;
        - with ``AdaptiveShots``, or a run that stops early, since it counts every step at the most
          shots;
        - with the profile ``braket`` on another machine than Forte, whose limits and price it
          assumes until a run reads the machine's own.

        It is approximate on IonQ where jobs cost more than the least price, since the gates depend
        on the multipliers. So it is with ``Moments``, ``NewtonOptimizer`` or SPSA on a machine with
        a task for each circuit, since their number does too. It is too low for an IBM session, in
        which the time between jobs is billed.

    >>> import fdml_pl as fd
    >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.2)
    >>> cost = fd.learning_cost(problem, fd.Estimator(shots=1000), temperature=0.1, steps=100)
    >>> cost.circuits, cost.shots
    (102, 140000)
    """
    if max_gates is not None:
        refuse_with_max_gates(
            steps, temperature=temperature, mu=mu, optimizer=optimizer, shots=shots
        )
        return _total(ShallowRounds(problem, estimator, rounds, max_gates).costs())
    if rounds is not None:
        refuse_with_rounds(steps, optimizer=optimizer, shots=shots)
        search = Rounds(problem, estimator, rounds, temperature)
        point = None if mu is None else real_vector(mu, "mu", len(search.start))
        return _marked(_total(search.costs(point)), len(search.start))
    task = Ascent(problem, estimator, steps, temperature, shots, track_value=track_value)
    dual, backend = task.dual, task.dual.dispatcher.backend
    point = dual.units if mu is None else real_vector(mu, "mu", len(dual.units))
    dual.temperature, dual.should_warn = task.temperatures.last(point), True
    plan = dual.plan(point)
    # A generator of its own, so that asking leaves the estimator's run as it would have been.
    rng = np.random.default_rng(0) if optimizer is not None and is_second_order(optimizer) else None

    cost = partial(backend.cost, any_shares=dual.dispatcher.by_variance)
    batches = [(1, cost(dual.summary(point, plan, task.last_shots()).circuits))]
    for dual.shots, repeats in Counter(map(task.planned_shots, range(task.steps))).items():
        if isinstance(optimizer, qp.SPSAOptimizer):
            parts = FreeEnergy(dual).step(point, plan, [point, point])
        else:
            parts = dual.step(point, plan, rng)
        circuits = [circuit for part in parts for circuit in part.circuits]
        batches.append((repeats, cost(circuits)))
    return _marked(_total(batches), len(point))


def refuse_with_rounds(steps: Any, **settings: Any) -> None:
    """Raise InputError if a setting of the optimizer's was given together with ``rounds``."""
    _refuse(steps, settings, "is a setting of an optimizer's steps, and rounds takes no optimizer")


def refuse_with_max_gates(steps: Any, **settings: Any) -> None:
    """Raise InputError if a setting of thermal measurements was given with ``max_gates``."""
    why = "learns in rounds and takes no optimizer, temperature or multipliers"
    _refuse(steps, settings, f"can't be given with max_gates, which {why}")


def _refuse(steps: Any, settings: dict[str, Any], why: str) -> None:
    given = [name for name, setting in settings.items() if setting is not None]
    if given := given + ["steps"] * (steps != 200):
        place = " Give the Estimator the shots of one round." * ("shots" in given)
        raise InputError(f"{given[0]} {why}. Leave out one of the two.{place}")


def cost_in_rounds(problem: Problem, estimator: Estimator, temperature: Any) -> Cost | None:
    """The cost of the advised rounds, or None if they can't run with these settings."""
    coldest = None if callable(temperature) else temperature
    try:
        return learning_cost(problem, estimator, coldest, rounds=ADVISED_ROUNDS)
    except InputError:
        return None


def missing_cap(estimator: Estimator, cost: Cost, in_rounds: Cost | None) -> InputError:
    """The refusal of a paid run that has no cap, with what it would cost."""
    backend = dispatcher_of(estimator).backend
    forecast = f"This run would take {backend.describe(cost)}."
    if in_rounds is not None:
        forecast += f" With rounds={ADVISED_ROUNDS} it would take {backend.describe(in_rounds)}."
    cap = "max_price=, the most that it may spend, or " if backend.has_rates else ""
    return InputError(
        f"budget is missing, and {backend.name} charges for its use. {forecast} Give the Estimator "
        f"{cap}budget=, the most shots that it may send."
    )


def _marked(cost: Cost, multipliers: int) -> Cost:
    """The cost, with the counts named that depend on where the multipliers go."""
    names = ("copies",) * (cost.copies > cost.shots) + ("depth", "qubits", "two_qubit_gates")
    return replace(cost, approximate=names) if multipliers else cost


def _total(batches: list[tuple[int, Cost]]) -> Cost:
    first, *others = (count * cost for count, cost in batches)
    return sum(others, first)
