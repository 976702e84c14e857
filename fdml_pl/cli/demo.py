"""``fdml demo``."""

from contextlib import nullcontext
from typing import Annotated, Any

from typer import Option

from fdml_pl import solver
from fdml_pl.cli.learn import Device, run_data
from fdml_pl.cli.options import Json
from fdml_pl.cli.report import ExitCode, Report, reporting, with_error
from fdml_pl.progress import progress

_TEMPERATURE, _ROUNDS, _SHOTS = 0.04, 12, 20_000
_MAX_GATES, _ERROR_LIMIT = 1, 0.001


def demo(
    device: Device = "lightning.qubit",
    seed: Annotated[int, Option(help="Fixes every random draw.")] = 0,
    as_json: Json = False,
) -> None:
    """Certify a faulty Bell-pair source: learn the best test from its circuits, then decide."""
    with reporting(as_json) as report:
        from fdml_pl import estimation, learning
        from fdml_pl.cli import bell_pair  # late, since its circuits import PennyLane

        problem = bell_pair.certification()
        estimator = estimation.Estimator(device, shots=_SHOTS, seed=seed)
        _introduce(report, device, list(bell_pair.faulty_pairs()), bell_pair.EPSILON)

        def show(iterate: learning.Iterate) -> None:
            passed = "  ".join(f"{rate:.3f}" for rate in problem.q - iterate.gradient)
            mu = "  ".join(f"{multiplier:5.2f}" for multiplier in iterate.mu)
            report.say(f"{iterate.step + 1:5d}    {mu}    {passed}    {iterate.value:.3f}")

        report.say("round    mean multipliers       faulty pairs pass      mimic passes")
        # An outer bar that never advances hides learn's, which would tear the rows.
        with nullcontext() if as_json else progress("Demo"):
            run = learning.learn(problem, estimator, _TEMPERATURE, callback=show, rounds=_ROUNDS)
            best, thermal = solver.solve(problem), solver.solve(problem, temperature=_TEMPERATURE)
        report.code = ExitCode.ANSWER if run.converged else ExitCode.NOT_CONVERGED
        report.data |= {"device": device} | run_data(run)
        report.data |= {
            "certified": {"value": best.value, "lower": best.lower, "upper": best.upper},
            "thermal_optimum": thermal.value,
        }
        _compare(report, run, problem.q - run.gradient.value, best, thermal)
        _decide(report, estimator, bell_pair.faulty_pairs(), bell_pair.mimic())


def _decide(report: Report, estimator: Any, honest: dict[str, Any], mimic: Any) -> None:
    from fdml_pl.learning import sequential_test

    limits = _ERROR_LIMIT, _ERROR_LIMIT
    test = sequential_test(
        list(honest.values()), [mimic], *limits, max_gates=_MAX_GATES, estimator=estimator
    )
    report.say(
        "\nThat circuit is too deep for hardware, and one pair leaves large errors. So a test of\n"
        f"at most {_MAX_GATES} two-qubit gate measures pair after pair, until it is sure enough.\n"
        f"It errs either way with probability at most {_ERROR_LIMIT:g}.\n"
    )
    sources = honest | {"the separable mimic": mimic}
    verdicts = {name: estimator.decide(test, state) for name, state in sources.items()}
    words = {True: "accepted", False: "rejected", None: "undecided"}
    report.table(
        [
            (f"  {name}", f"{words[verdict.accept]} after {verdict.copies} pairs")
            for name, verdict in verdicts.items()
        ]
    )
    report.data |= {"alpha": test.alpha, "beta": test.beta}
    report.data["verdicts"] = [
        {"source": name, "accept": one.accept, "copies": one.copies, "p_value": one.p_value}
        for name, one in verdicts.items()
    ]


def _introduce(report: Report, device: str, faults: list[str], epsilon: float) -> None:
    report.say("Is this source making Bell pairs? An honest one suffers from one of:")
    for fault in faults:
        report.say(f"  - {fault}")
    report.say(
        f"The test must pass each of those {1 - epsilon:.0%} of the time, from one pair, and pass "
        "a separable\nmimic, which sends 00 or 11 at random, as rarely as it can.\n\n"
        f"It is learned on {device} from the sources' circuits alone, in {_ROUNDS} rounds of "
        f"{_SHOTS:,}\nshots for each state. Each round tries several measurements.\n"
    )


def _compare(
    report: Report, run: Any, passed: Any, best: solver.Solution, thermal: solver.Solution
) -> None:
    rates = ", ".join(map(with_error, passed, run.gradient.stderr))
    report.say(
        f"\nThe last round measures the result with fresh shots. It passes the faulty pairs with\n"
        f"probability {rates}, and the mimic with:\n"
    )
    bounds = f"{run.lower:.4f} to {run.upper:.4f}, with 95% confidence"
    report.table(
        [
            ("  learned from circuits", with_error(run.value.value, run.value.stderr)),
            ("  measured bounds on the optimum", bounds),
            ("  certified optimum, by simulation", f"{best.value:.4f}"),
            (f"  best at T = {_TEMPERATURE}, by simulation", f"{thermal.value:.4f}"),
        ]
    )
    report.say(
        f"\nThe bounds are {run.gap:.2g} apart, and {run.advice}.\nThe run took "
        f"{run.shots:,} shots in {run.circuits:,} circuits, with {run.value.protocol}."
    )
