"""``fdml solve``."""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Option

from fdml_pl import files, solver
from fdml_pl.cli.options import File, Json, Output, check_output
from fdml_pl.cli.report import Report, reporting, vector
from fdml_pl.errors import InputError, NotConverged
from fdml_pl.memory import readable

_SCALARS = ("status", "value", "lower", "upper", "residual", "mu", "temperature", "engine")
_MOST_PRINTED_LEVELS = 256
_MEANINGS = {
    "infeasible": "infeasible: the constraints can't all hold",
    "unbounded": "unbounded: the objective improves without limit",
    "unfinished": "unfinished: this is the best point reached, and not the optimum",
}


def solve(
    file: File,
    tol: Annotated[float, Option(help="The gap allowed, relative to the value.")] = 1e-7,
    temperature: Annotated[
        float | None, Option("--temperature", "-T", help="Stop at this temperature's optimum.")
    ] = None,
    method: Annotated[str, Option(help="newton, or gradient for the paper's ascent.")] = "newton",
    matrix: Annotated[
        bool, Option("--matrix", help="Print the measurement too, or an SDP's X.")
    ] = False,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Solve a problem classically, with bounds that certify the optimum."""
    with reporting(as_json) as report:
        check_output(output, file)
        problem = files.load(file)
        if matrix and problem.dim > _MOST_PRINTED_LEVELS:
            raise InputError(
                f"--matrix prints up to dimension {_MOST_PRINTED_LEVELS}, and this problem has "
                f"{readable(problem.dim)}. Save the solution with --output."
            )
        try:
            solution = solver.solve(problem, tol, temperature, method.lower())
        except NotConverged as error:
            if error.solution is not None:
                _present(report, error.solution, output)
            raise
        _present(report, solution, output, temperature is not None)
        if matrix and solution.status == "optimal":
            _present_matrices(report, solution)


def _present(
    report: Report, solution: solver.Solution, output: Path | None, is_thermal: bool = False
) -> None:
    report.data |= {name: getattr(solution, name) for name in _SCALARS}
    report.data["iterations"] = len(solution.history)
    optimal = "optimal at this temperature" if is_thermal else "optimal"
    rows = [
        ("status", _MEANINGS.get(solution.status, optimal)),
        ("value", f"{solution.value:.10g}"),
    ]
    if solution.status not in ("infeasible", "unbounded"):
        rows += [
            # Every digit, since rounding a bound may move it past the optimum.
            ("bounds", f"{float(solution.lower)} to {float(solution.upper)}"),
            ("residual", f"{solution.residual:.2g}"),
            ("multipliers", vector(solution.mu)),
            ("temperature", f"{solution.temperature:.3g}"),
        ]
    if "confidences" in solution.arrays:
        report.data["confidences"] = solution.confidences()
        rows.append(("confidences", vector(solution.confidences())))
    if "probe" in solution.arrays:
        probe = solution.probe()
        report.data["probe"] = {"real": probe.real, "imag": probe.imag}
        rows.append(("probe", vector(probe.round(8) + 0.0, most=16)))
    report.table([*rows, ("dimension", readable(solution.dim))])
    if output is not None:
        files.save(solution, output)
        report.say(f"Saved to {output}.")


def _present_matrices(report: Report, solution: solver.Solution) -> None:
    if solution.kind == "discrimination":
        named = {f"Outcome {index}": M for index, M in enumerate(solution.povm())}
    else:
        named = {"X" if solution.kind == "sdp" else "M": solution.matrix()}
    report.data["matrices"] = [{"real": M.real, "imag": M.imag} for M in named.values()]
    for name, M in named.items():
        text = np.array2string(M, 100, precision=8, suppress_small=True, threshold=M.size)
        report.say(f"\n{name}:\n{text}")
