"""The ``fdml`` command. Start at ``solve``: a subcommand imports PennyLane only to run circuits."""

import _thread
import io
import sys
import threading
from typing import Annotated, Any

import typer

from fdml_pl import __version__
from fdml_pl.cli.decide import decide, sequential
from fdml_pl.cli.demo import demo
from fdml_pl.cli.devices import devices
from fdml_pl.cli.learn import cost, learn
from fdml_pl.cli.solve import solve

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit codes: 0 an answer, 1 a failure, 2 bad input, 3 no convergence, 130 interrupted.",
)
for command in (demo, solve, learn, cost, sequential, decide, devices):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"fdml-pl {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Optimal quantum measurements, certified classically or learned from circuits."""


def _repeat_lost_interrupt(unraisable: Any) -> None:
    """Python drops a Ctrl-C that lands in a garbage collector's callback, such as JAX's."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, _thread.interrupt_main).start()  # once this hook has returned
    else:
        sys.__unraisablehook__(unraisable)


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page has no Greek
    sys.unraisablehook = _repeat_lost_interrupt
    app(prog_name="fdml")
