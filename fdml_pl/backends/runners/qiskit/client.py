"""What differs between the versions of IBM's client, Qiskit Runtime."""

import importlib
import importlib.util
import warnings
from collections.abc import Mapping
from typing import Any

from fdml_pl.errors import install_command, require, warn

_FIRST_CURRENT = (0, 48)
_SERVER_SIDE = "qiskit_ibm_runtime.server_side"


def runtime() -> Any:
    """The client's package."""
    return require("qiskit_ibm_runtime", "ibm")


def sampler(mode: Any, options: Mapping[str, Any]) -> Any:
    """IBM's Sampler. Options that it doesn't know raise TypeError or ValueError.

    The one that runs on IBM's side is taken for as long as the client has it, since profiles and
    the plugin's devices hold its options. In 0.52 it left the top level to one that runs here.
    """
    home = runtime()
    if importlib.util.find_spec(_SERVER_SIDE):
        home = importlib.import_module(_SERVER_SIDE)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The SamplerV2 class is deprecated", DeprecationWarning)
        made = home.SamplerV2(mode)
    made.options.update(**options)
    return made


def warn_if_old() -> None:
    """Say what to install if the client speaks a version of the API that IBM is retiring."""
    version = runtime().__version__
    if tuple(map(int, version.split(".")[:2])) < _FIRST_CURRENT:
        warn(
            f"qiskit-ibm-runtime {version} speaks a version of IBM's API that may be switched off "
            f"from 2027-01-01. For 0.48 or later, run {install_command('ibm')}, or pip install "
            "--upgrade qiskit-ibm-runtime. Pip will say that pennylane-qiskit wants the old one, "
            "but an Estimator doesn't need that plugin.",
            UserWarning,
        )
