"""``fdml learn``, and ``fdml cost`` for the same run."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from fdml_pl import files
from fdml_pl.cli import choices
from fdml_pl.cli.options import File, Json, Output, Seed, check_output
from fdml_pl.cli.report import ExitCode, Report, reporting, vector, with_error
from fdml_pl.errors import InputError
from fdml_pl.problems.measured import has_measured_states

Device = Annotated[
    str, Option("--device", "-d", help="A profile's name or path, or a PennyLane device's name.")
]
ProtocolName = Annotated[
    str | None,
    Option(
        help="dilation, eigenbasis, qubitization, moments, register, qumode or signal-processing, "
        "with any size, as in register:5. By default, what suits the device and the problem."
    ),
]
EvolutionName = Annotated[
    str | None, Option(help="exact, trotter or dme, with any number of steps, as in trotter:20.")
]
Shots = Annotated[
    str,
    Option(metavar="N", help="Shots for each state in a step or round, or 'exact' for none."),
]
Steps = Annotated[int, Option(help="The optimizer's steps.")]
Temperature = Annotated[
    float | None,
    Option("--temperature", "-T", help="By default, cool while that improves the result."),
]
Optimizer = Annotated[
    str | None,
    Option(help=f"{', '.join(choices.OPTIMIZERS)}. By default, steps that find their own size."),
]
Accuracy = Annotated[float, Option(help="The bias allowed in each probability.")]
Rounds = Annotated[
    int | None,
    Option(help="Learn in at most this many large batches, with no optimizer. 12 is usual."),
]
MaxGates = Annotated[
    int | None,
    Option(
        help="Learn a measurement of at most this many two-qubit gates, by default in 4 rounds."
    ),
]
Mitigate = Annotated[
    bool, Option(help="Whether to correct the counts for noise, as the profile says.")
]

_FOR_COUNTS = ("file", "output", "as_json", "max_gates")
_ENDINGS = {
    "steps": "",
    "tolerance": ", when the tolerance was met",
    "budget": ", when the budget ran out",
    "limits": ", at the device's limits",
}
_COSTS = {
    "shots": ("{:,}", "in all, which is enough as a --budget"),
    "circuits": ("{:,}", "in all"),
    "jobs": ("{:,}", "each of which waits in a cloud device's queue"),
    "seconds": ("{:,.1f}", "on the QPU, estimated"),
    "price": ("${:,.2f}", "estimated from the profile's rates"),
    "copies": ("{:,}", "of states, in all"),
    "qubits": ("{:,}", "in the widest circuit"),
    "two_qubit_gates": ("{:,}", "in the largest circuit, before routing"),
    "depth": ("{:,}", "of the deepest circuit"),
}


def learn(
    context: Context,
    file: File,
    device: Device = "lightning.qubit",
    protocol: ProtocolName = None,
    evolution: EvolutionName = None,
    shots: Shots = "1000",
    steps: Steps = 200,
    temperature: Temperature = None,
    optimizer: Optimizer = None,
    stepsize: Annotated[
        float | None, Option(help="By default 0.05, or 1 for newton. Alone, it chooses adam.")
    ] = None,
    tolerance: Annotated[
        float | None, Option(help="Stop early, once every constraint is this near.")
    ] = None,
    accuracy: Accuracy = 1e-3,
    seed: Seed = None,
    budget: Annotated[
        float | None,
        Option(metavar="N", help="The most shots to send. A paid profile needs it or --max-price."),
    ] = None,
    checkpoint: Annotated[
        Path | None, Option(help="Written after each step. The same command resumes from it.")
    ] = None,
    output: Output = None,
    as_json: Json = False,
    rounds: Rounds = None,
    max_price: Annotated[
        float | None, Option(help="The most dollars to spend, at the profile's rates.")
    ] = None,
    mitigate: Mitigate = True,
    max_gates: MaxGates = None,
) -> None:
    """Learn a problem's best measurement from circuits or counts, and bound the optimum."""
    with reporting(as_json) as report:
        check_output(output, file, checkpoint)
        problem = files.load(file)
        from pennylane.exceptions import DeviceError

        from fdml_pl import learning

        is_recorded = has_measured_states(problem)
        settings = {"budget": budget, "max_price": max_price, "mitigate": mitigate}
        if is_recorded:
            _refuse_device_options(context)
            estimator = None
        else:
            estimator = choices.estimator(
                device, protocol, evolution, shots, accuracy, seed, **settings
            )
        stepper = choices.optimizer(optimizer, stepsize, rounds)

        def after_step(iterate: learning.Iterate) -> None:
            report.advice = (
                f"The same command resumes from {checkpoint}."
                if checkpoint
                else "With --checkpoint, a run can be resumed."
            )

        try:
            run = learning.learn(
                problem, estimator, temperature, stepper, steps, checkpoint,
                None if is_recorded else after_step,
                tolerance=tolerance, rounds=rounds, max_gates=max_gates,
            )  # fmt: skip
        except DeviceError as error:
            raise InputError(f"{device} refused the circuits: {error}") from error
        report.code = ExitCode.ANSWER if run.converged else ExitCode.NOT_CONVERGED
        report.data |= {"device": None if is_recorded else device} | run_data(run)
        _summarise(report, run, rounds)
        if output is not None:
            files.save(run, output)
            report.say(f"Saved to {output}.")


def cost(
    file: File,
    device: Device = "lightning.qubit",
    protocol: ProtocolName = None,
    evolution: EvolutionName = None,
    shots: Shots = "1000",
    steps: Steps = 200,
    temperature: Temperature = None,
    optimizer: Optimizer = None,
    accuracy: Accuracy = 1e-3,
    as_json: Json = False,
    rounds: Rounds = None,
    mitigate: Mitigate = True,
    max_gates: MaxGates = None,
) -> None:
    """Count what `fdml learn` would send with these options. Nothing is run."""
    with reporting(as_json) as report:
        problem = files.load(file)
        from fdml_pl.learning.forecast import ADVISED_ROUNDS, cost_in_rounds, learning_cost

        estimator = choices.estimator(
            device, protocol, evolution, shots, accuracy, mitigate=mitigate
        )
        stepper = choices.optimizer(optimizer, rounds=rounds)
        asked = learning_cost(
            problem, estimator, temperature, stepper, steps, rounds=rounds, max_gates=max_gates
        )
        report.data |= {"device": device} | asdict(asked)
        columns = {"as asked": asked}
        if (
            rounds is None
            and max_gates is None
            and (fewer := cost_in_rounds(problem, estimator, temperature))
        ):
            columns[f"--rounds {ADVISED_ROUNDS}"] = fewer
            report.data["in_rounds"] = {"rounds": ADVISED_ROUNDS} | asdict(fewer)
        rows = [("", *columns, "")] * (len(columns) > 1)
        for name, (form, meaning) in _COSTS.items():
            if getattr(asked, name) is not None:
                cells = (form.format(getattr(one, name)) for one in columns.values())
                rows.append((name.replace("two_", "two-").replace("_", " "), *cells, meaning))
        report.table(rows)
        cause = "where the multipliers go" if max_gates is None else "the bases that are chosen"
        report.say(f"The last four are estimates, since they depend on {cause}.")


def _refuse_device_options(context: Context) -> None:
    for option in context.command.params:
        source = context.get_parameter_source(name := option.name or "")
        if name not in _FOR_COUNTS and source and source.name != "DEFAULT":
            raise InputError(
                f"{option.opts[0]} has no use here: the problem has recorded counts, which no "
                "device can prepare, and is learned from those alone. Leave it out."
            )


def run_data(run: Any) -> dict[str, Any]:
    """What the JSON of a run holds."""
    plain = (
        "lower", "upper", "advice", "converged", "stopped_by", "mitigated", "mu", "temperature",
        "shots", "circuits", "copies", "jobs", "seconds", "price",
    )  # fmt: skip
    return {
        "value": run.value.value,
        "stderr": run.value.stderr,
        "bias": run.value.bias,
        "residuals": run.residuals.value,
        "residual_stderrs": run.residuals.stderr,
        **{name: getattr(run, name) for name in plain},
        "mixture": [{"weight": w, "mu": mu, "temperature": T} for w, mu, T in run.mixture],
        "steps": len(run.history),
        "protocol": repr(run.measurement or run.value.protocol),
        "two_qubit_gates": run.measurement and run.measurement.two_qubit_gates,
        "evolution": run.value.evolution and repr(run.value.evolution),
    }


def _summarise(report: Report, run: Any, rounds: int | None) -> None:
    status = "converged" if run.converged else "not converged"
    taken = (
        f"{len(run.history) + 1} rounds"
        if rounds or run.measurement
        else f"{len(run.history)} steps"
    )
    value = with_error(run.value.value, run.value.stderr) + ", mitigated" * run.mitigated
    residuals = [with_error(residual.value, residual.stderr) for residual in run.residuals]
    mean = f" (the mean over {len(run.mixture)} mixed measurements)" * (len(run.mixture) > 1)
    caveat = " (for the corrected counts, not for a test run shot by shot)" * run.mitigated
    price = "" if run.price is None else f", for an estimated ${run.price:,.2f}"
    thermal = [("temperature", f"{run.temperature:.3g}"), ("protocol", repr(run.value.protocol))]
    shown = [("measurement", repr(run.measurement))] if run.measurement else thermal
    rows = {
        "status": f"{status} after {taken}{_ENDINGS.get(run.stopped_by)}",
        "value": f"{value} (the circuit's bias is at most {run.value.bias:.2g})",
        "optimum": f"{run.lower:.5g} to {run.upper:.5g}, with 95% confidence{caveat}",
        "gap": f"{run.gap:.2g}: {run.advice}",
        "residuals": ", ".join(residuals) or "none",
        "multipliers": vector(run.mu) + mean,
        **dict([] if run.effects else shown),
        "spent": f"{run.shots:,} shots in {run.circuits:,} circuits{price}",
    }
    if run.stopped_by == "records":
        rows |= {"status": f"{status} on recorded counts", "value": value}
        rows["recorded"] = rows.pop("spent")
    report.table(list(rows.items()))
