"""``fdml sequential``, which builds a sequential test, and ``fdml decide``, which applies it."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fdml_pl import files
from fdml_pl.cli.options import Json, Output, Seed, check_output
from fdml_pl.cli.report import ExitCode, Report, reporting
from fdml_pl.errors import InputError
from fdml_pl.files.entries import Entries
from fdml_pl.files.outcomes import read_outcomes
from fdml_pl.files.problem_file import read_hypotheses
from fdml_pl.files.qubits import Space

Budget = Annotated[int | None, Option(help="The most shots to send.")]
MaxPrice = Annotated[float | None, Option(help="The most dollars to spend.")]

_VERDICTS = {
    True: "accept: the alternatives are ruled out",
    False: "reject: the nulls are ruled out",
    None: "undecided: it takes more copies",
}


def sequential(
    file: Annotated[Path, Argument(help="A .toml file of a hypothesis test.", show_default=False)],
    alpha: Annotated[float, Option(help="The most probability of rejecting a null.")] = 0.01,
    beta: Annotated[float, Option(help="That of accepting an alternative.")] = 0.01,
    max_gates: Annotated[int | None, Option(help="The measurement's two-qubit gates.")] = None,
    measurement: Annotated[
        Path | None, Option(help="A saved result of solve or learn, to use in place of a search.")
    ] = None,
    device: Annotated[
        str | None, Option("--device", "-d", help="Measure the probabilities on this device.")
    ] = None,
    shots: Annotated[int, Option(help="For each state, in each of two batches there.")] = 5000,
    seed: Seed = None,
    budget: Budget = None,
    max_price: MaxPrice = None,
    qasm: Annotated[bool, Option("--qasm", help="Print each setting's circuit too.")] = False,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Build a test that accepts or rejects a source from as few copies as it can."""
    with reporting(as_json) as report:
        check_output(output, file, measurement)
        nulls, alternatives = read_hypotheses(file)
        from fdml_pl.estimation import Estimator
        from fdml_pl.learning import sequential_test

        caps: dict[str, Any] = {"budget": budget, "max_price": max_price}
        estimator = Estimator(device, shots=shots, seed=seed, **caps) if device else None
        given = measurement and files.load_result(measurement)
        test = sequential_test(
            nulls,
            alternatives,
            alpha,
            beta,
            measurement=given,
            max_gates=max_gates,
            estimator=estimator,
        )
        if output is not None:
            files.save(test, output)
        names = ("alpha", "beta", "expected_copies", "fixed_copies", "weights", "device")
        report.data |= {name: getattr(test, name) for name in names}
        report.table(
            [
                ("expected copies", f"{test.expected_copies:,.1f}, for the worst stated state"),
                ("with no early stop", f"{test.fixed_copies:,}"),
                ("settings' shares", ", ".join(f"{weight:.4g}" for weight in test.weights)),
                ("probabilities", f"measured on {test.device}" if device else "without noise"),
            ]
        )
        if qasm:
            report.data["qasm"] = list((estimator or Estimator()).qasm(test))
            report.say("\n" + "\n".join(report.data["qasm"]))
        report.say(f"Saved to {output}." if output else "Save it with --output, for fdml decide.")


def decide(
    test_file: Annotated[
        Path, Argument(metavar="TEST", help="What sequential saved.", show_default=False)
    ],
    record: Annotated[
        Path | None,
        Argument(
            help="The outcomes so far, as JSON or with a line for each shot: a number, or bits, "
            "after the setting if there are several. A header may name the columns setting, "
            "outcome and count.",
            show_default=False,
        ),
    ] = None,
    bit_order: Annotated[
        str,
        Option(help="pennylane if the first bit is the first qubit's, or qiskit if the last is."),
    ] = "pennylane",
    source: Annotated[
        str | None,
        Option(help="With no record: a state's QASM or matrix file, to run on a device."),
    ] = None,
    device: Annotated[str, Option("--device", "-d", help="Where it runs.")] = "lightning.qubit",
    max_copies: Annotated[int | None, Option(help="Where that run stops undecided.")] = None,
    seed: Seed = None,
    budget: Budget = None,
    max_price: MaxPrice = None,
    as_json: Json = False,
) -> None:
    """Accept or reject a source, from a record of outcomes or by running it on a device."""
    with reporting(as_json) as report:
        if (record is None) == (source is None):
            raise InputError("Give either a file of outcomes, or --source to run on a device.")
        if record is not None and max_copies is not None:
            raise InputError("--max-copies limits a run of --source. A record is read to its end.")
        if test_file.suffix.lower() == ".toml":
            raise InputError(f"{test_file} is a problem. Save its test with fdml sequential -o.")
        from fdml_pl.decisions import SequentialTest
        from fdml_pl.estimation import Estimator

        if not isinstance(test := files.load_result(test_file), SequentialTest):
            raise InputError(f"{test_file} holds another result. Save a test with fdml sequential.")
        if record is not None:
            _present(report, _from_record(test, record, bit_order))
            return
        stated = Entries(Path()).operator(source, "--source")
        state = Space([stated], None, None).settled(stated, "--source", True)
        estimator = Estimator(device, seed=seed, budget=budget, max_price=max_price)
        _present(report, estimator.decide(test, state, max_copies))


def _from_record(test: Any, record: Path, bit_order: str) -> Any:
    outcomes = read_outcomes(record, test.readings[0].bits, len(test.weights), bool(test.settings))
    try:
        return test.decide(outcomes, bit_order=bit_order)
    except InputError as error:
        raise InputError(f"{record}: {error}") from None


def _present(report: Report, verdict: Any) -> None:
    names = ("accept", "copies", "p_value", "paid_copies", "jobs", "price")
    report.data |= {name: getattr(verdict, name) for name in names}
    rows = [
        ("verdict", _VERDICTS[verdict.accept]),
        ("copies", f"{verdict.copies:,} of the {verdict.paid_copies:,} that were measured"),
        ("p-value", f"{verdict.p_value:.3g}"),
    ]
    rows += [("jobs", f"{verdict.jobs:,}")] * bool(verdict.jobs)
    report.table(rows + ([("price", f"${verdict.price:,.2f}")] if verdict.price else []))
    if verdict.accept is None:
        report.code = ExitCode.NOT_CONVERGED
