"""Learning the best measurement from circuits."""

import math
from collections.abc import Callable
from typing import Any

from fdml_pl.backends.backend import Backend
from fdml_pl.estimation.estimator import Estimator, dispatcher_of
from fdml_pl.learning.ascent import Ascent
from fdml_pl.learning.forecast import (
    cost_in_rounds,
    learning_cost,
    missing_cap,
    refuse_with_max_gates,
    refuse_with_rounds,
)
from fdml_pl.learning.loop import Loop, OptimizerLoop
from fdml_pl.learning.method import LearningMethod
from fdml_pl.learning.records import learn_from_records
from fdml_pl.learning.rounds import Rounds
from fdml_pl.learning.run import Iterate, Run
from fdml_pl.learning.schedules.adaptive_shots import AdaptiveShots
from fdml_pl.learning.schedules.curves import Schedule
from fdml_pl.learning.shallow import ShallowRounds
from fdml_pl.learning.shallow.conclusion import conclude_shallow
from fdml_pl.learning.steps.choice import chosen
from fdml_pl.learning.verdict.conclusion import conclude
from fdml_pl.problems import Problem

_MOST_RESERVED = 1 / 6  # of the budget, for the last estimate


def learn(
    problem: Problem,
    estimator: Estimator | None = None,
    temperature: Schedule | None = None,
    optimizer: Any = None,
    steps: int = 200,
    checkpoint: Any = None,
    callback: Callable[[Iterate], Any] | None = None,
    *,
    stepsize: Schedule | None = None,
    shots: Schedule | AdaptiveShots | None = None,
    tolerance: float | None = None,
    initial: Any = None,
    track_value: bool = False,
    rounds: int | None = None,
    max_gates: int | None = None,
) -> Run:
    """Learn a problem's best measurement from circuits or from counts, and bound the true optimum.

    With ``rounds``, a few large batches try many thermal measurements, and the result is the best
    mixture of them. Otherwise a PennyLane optimizer takes one small batch for each step, and its
    last iterates are averaged. Either way the result is measured with fresh shots. A run that has
    not converged warns, and so does one that a budget or the device's limits cut short.

    With two or more rounds and up to eight states that are all pure circuits, the first one or two
    rounds measure the states' overlaps. The search starts at their solution, and they bound the
    optimum.

    With ``max_gates``, the result is a short circuit with a rule on the bits, as from ``shallow``.
    Candidates of several depths come from a simulation of the states or, past 20 qubits, undo the
    states' circuits. The device's raw counts then choose among them and set the rule, so the
    errors that the run reports are those of the test as it is deployed there.

    With no estimator, it learns from the counts of the problem's measured states, and takes no
    other setting than ``max_gates``. The inequalities then hold for the true states with 95%
    confidence. If the counts support no useful test, it warns and says how many more would.

    For known matrices, and with ``max_gates`` for any states that can be simulated, ``run.lower``
    is the certified optimum from ``solve``, and no measurement.

    Args:
        problem: any problem with two outcomes, or an SDP with a bound. With ``max_gates``, any
            problem that ``shallow`` takes.
        estimator: the device, and how to measure on it, or None to learn from counts.
        temperature: T, or a function of the step. None cools while T is what limits the result,
            as far as the circuit allows. With ``rounds``, a number is the coldest T to use.
        optimizer: any that takes ``grad_fn``, or SPSA. None takes gradient steps that find their
            own lengths or, given a ``stepsize``, those of Adam.
        steps: the most steps to take.
        checkpoint: a file that is written after each step. The same call resumes from it.
        callback: called with each step's ``Iterate``. Returning True stops the run.
        stepsize: a number or a function of the step, in place of the optimizer's own.
        shots: a number, a function of the step or ``AdaptiveShots``, in place of the estimator's.
        tolerance: stop once the gradients put every constraint this near, by two standard errors.
        initial: the first multipliers, or a ``Solution`` or a ``Run`` to set out from.
        track_value: measure the value at each step too, which takes the circuits of H's states.
        rounds: the most batches to send, the last estimate included, each with the estimator's
            ``shots`` for each state. It takes the place of the optimizer and its settings.
        max_gates: the most two-qubit gates of the measurement, without the preparation. The
            default is then 4 rounds.

    Returns:
        The measurement, its measured value, and bounds on the optimum.

    Raises:
        InputError: if an argument can't be used, or the checkpoint is of another run.
        BudgetExhausted: if the budget doesn't cover one step. Nothing is sent then.

    Notes:
        Rounds stay warm enough that a round holds at most 6,000 circuits and takes a simulator an
        estimated eight seconds, that a circuit has at most 300 two-qubit gates on a noisy device,
        and that ‖A‖/T is at most 300 with ``Qubitization``. With one or two constraints, a run that
        these limits keep warm takes fewer and colder trials. If even the warmest circuit is past a
        limit on size, the run may use up to twice that circuit's size. ``temperature`` overrides
        these limits, as long as ‖A‖ stays within about three times ‖H‖. Of 12 rounds, six measure
        the mixture's members again with one constraint, and three with twelve.

        Steps cool below ‖H‖/(2√shots) or ‖H‖/100, whichever is higher, only on two conditions. The
        constraints' last measured misses, times their multipliers, must be worth less than what T
        adds to the value. And cooling must not take a step past 250 circuits, about 0.1 s on a
        gate-level simulator, or those limits on gates and on ‖A‖/T.

    >>> import fdml_pl as fd
    >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.2)
    >>> run = fd.learn(problem, fd.Estimator("fdml.spectral", seed=0), temperature=0.1)
    >>> run.converged, bool(abs(run.value - fd.solve(problem, temperature=0.1).value) < 0.01)
    (True, True)
    >>> run = fd.learn(problem, fd.Estimator("fdml.spectral", shots=20_000, seed=0), rounds=12)
    >>> run.lower <= fd.solve(problem).value <= run.upper < run.lower + 0.01
    True
    """
    method: LearningMethod
    loop: Loop[Iterate]
    finish: Callable[[Any, Loop[Iterate], str], Run] = conclude
    stepping = {
        "optimizer": optimizer,
        "stepsize": stepsize,
        "shots": shots,
        "tolerance": tolerance,
    }
    if estimator is None:
        others = {"checkpoint": checkpoint, "callback": callback, "rounds": rounds}
        others |= {"steps": None if steps == 200 else steps, "track_value": track_value or None}
        return learn_from_records(
            problem, max_gates, temperature=temperature, initial=initial, **stepping, **others
        )
    if max_gates is not None:
        refuse_with_max_gates(steps, temperature=temperature, initial=initial, **stepping)
        method = bases = ShallowRounds(problem, estimator, rounds, max_gates)
        loop, finish = Loop(bases, bases.dispatcher, checkpoint), conclude_shallow
    elif rounds is None:
        temperature, optimizer = chosen(temperature, optimizer, stepsize, checkpoint)
        method = task = Ascent(
            problem, estimator, steps, temperature, shots, tolerance, initial, track_value
        )
        loop = OptimizerLoop(task, task.dual.dispatcher, optimizer, stepsize, checkpoint)
    else:
        refuse_with_rounds(steps, **stepping)
        method = search = Rounds(problem, estimator, rounds, temperature, initial)
        loop = Loop(search, search.dual.dispatcher, checkpoint)
    backend = dispatcher_of(estimator).backend
    if backend.needs_cap and not loop.result:
        settings: dict[str, Any] = {"shots": shots, "track_value": track_value, "rounds": rounds}
        cost = learning_cost(
            problem, estimator, temperature, optimizer, steps, **settings, max_gates=max_gates
        )
        in_rounds = (
            None
            if rounds or max_gates is not None
            else cost_in_rounds(problem, estimator, temperature)
        )
        raise missing_cap(estimator, cost, in_rounds)
    with backend.session():
        stopped_by = loop.run(method.steps, callback, *_reserve(method, loop, backend))
        return finish(method, loop, stopped_by)


def _reserve(method: LearningMethod, loop: Loop[Iterate], backend: Backend) -> tuple[int, float]:
    """The shots of the budget, and the dollars of the max_price, that the steps must leave."""
    ledger = backend.ledger
    if not ledger.is_capped:
        return 0, 0.0
    wanted, least = map(method.rehearsal, (method.last_shots(), method.last_shots() and 1))
    shots = min(backend.shots(wanted), _MOST_RESERVED * (ledger.remaining + loop.totals["shots"]))
    price = min(
        backend.price(wanted),
        _MOST_RESERVED * (ledger.remaining_price + loop.charges["price"]),
    )
    return (
        max(math.ceil(shots), backend.shots(least)),
        max(price, backend.price(least)),
    )
