"""The arguments that several commands share."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fdml_pl.errors import InputError

File = Annotated[Path, Argument(help="A .toml problem file, or an SDPA file.", show_default=False)]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of the summary.")]
Output = Annotated[
    Path | None, Option("--output", "-o", help="Save the result here, for fdml_pl.load_result.")
]
Seed = Annotated[int | None, Option(help="Fixes every random draw.")]

_INPUT_SUFFIXES = (".toml", ".csv", ".npy", ".dat-s")


def check_output(output: Path | None, *inputs: Path | None) -> None:
    """Refuse a path that can't take the result, before the work is done and paid for."""
    if output is None:
        return
    target = os.path.realpath(output.expanduser())
    if target in [os.path.realpath(path.expanduser()) for path in inputs if path]:
        raise InputError(
            f"--output would overwrite {output}, which is in use. Choose another name."
        )
    if output.suffix.lower() in _INPUT_SUFFIXES:
        raise InputError(f"--output writes JSON, not {output.suffix}. End its name in .json.")
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"--output is {output}, a folder or a device. Name an ordinary file.")
    folder = next(parent for parent in Path(target).parents if os.path.exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"--output can't be written under {folder}. Choose another folder.")
