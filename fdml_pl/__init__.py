"""Fermi–Dirac thermal measurements on PennyLane.

State a problem, then ``solve`` it classically or ``learn`` it from circuits through an
``Estimator``. Names are imported when they are first used, so classical work never loads PennyLane.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fdml_pl.errors import (
    AccuracyWarning,
    BudgetExhausted,
    InputError,
    JobError,
    NotConverged,
    PastLimitsError,
)

if TYPE_CHECKING:
    from fdml_pl import plots
    from fdml_pl.bases.shallow import shallow
    from fdml_pl.circuits import (
        DME,
        Deploy,
        Dilation,
        Eigenbasis,
        Exact,
        FermiDirac,
        Moments,
        Qubitization,
        Qumode,
        Register,
        ShallowMeasurement,
        SignalProcessing,
        Trotter,
    )
    from fdml_pl.decisions import SequentialTest, Verdict
    from fdml_pl.estimation import Estimate, Estimator, hoeffding_shots
    from fdml_pl.files import load_result, save
    from fdml_pl.files.load import load
    from fdml_pl.learning import (
        AdaptiveShots,
        DualObjective,
        GeometricSchedule,
        Iterate,
        NewtonOptimizer,
        PowerSchedule,
        Run,
        Sweep,
        learning_cost,
        paper_settings,
        sequential_test,
    )
    from fdml_pl.learning.learn import learn
    from fdml_pl.learning.sweeps.sweep import sweep
    from fdml_pl.machines import FermiDiracClassifier, FermiDiracDetector, FermiDiracMachine
    from fdml_pl.operators import CircuitState, Combination, MeasuredState, nearest_state
    from fdml_pl.problems import (
        Problem,
        asymmetric_test,
        bayes_risk,
        channel_discrimination,
        composite_test,
        discrimination,
        exclusion,
        maximum_confidence,
        minimax_discrimination,
        pretty_good_measurement,
        robust_test,
        sdp,
        symmetric_test,
        unambiguous_discrimination,
    )
    from fdml_pl.solver import Solution, Tradeoff, solve, tradeoff
    from fdml_pl.thermal import (
        dual,
        dual_energy,
        dual_gradient,
        dual_hessian,
        error_bounds,
        fermi_dirac,
        fermi_dirac_entropy,
        fermi_dirac_relative_entropy,
        fisher_information,
        free_energy,
        smoothness,
        temperature_bounds,
        threshold_measurement,
    )

__version__ = "0.1.0"
__all__ = [
    "DME",
    "AccuracyWarning",
    "AdaptiveShots",
    "BudgetExhausted",
    "CircuitState",
    "Combination",
    "Deploy",
    "Dilation",
    "DualObjective",
    "Eigenbasis",
    "Estimate",
    "Estimator",
    "Exact",
    "FermiDirac",
    "FermiDiracClassifier",
    "FermiDiracDetector",
    "FermiDiracMachine",
    "GeometricSchedule",
    "InputError",
    "Iterate",
    "JobError",
    "MeasuredState",
    "Moments",
    "NewtonOptimizer",
    "NotConverged",
    "PastLimitsError",
    "PowerSchedule",
    "Problem",
    "Qubitization",
    "Qumode",
    "Register",
    "Run",
    "SequentialTest",
    "ShallowMeasurement",
    "SignalProcessing",
    "Solution",
    "Sweep",
    "Tradeoff",
    "Trotter",
    "Verdict",
    "asymmetric_test",
    "bayes_risk",
    "channel_discrimination",
    "composite_test",
    "discrimination",
    "dual",
    "dual_energy",
    "dual_gradient",
    "dual_hessian",
    "error_bounds",
    "exclusion",
    "fermi_dirac",
    "fermi_dirac_entropy",
    "fermi_dirac_relative_entropy",
    "fisher_information",
    "free_energy",
    "hoeffding_shots",
    "learn",
    "learning_cost",
    "load",
    "load_result",
    "maximum_confidence",
    "minimax_discrimination",
    "nearest_state",
    "paper_settings",
    "plots",
    "pretty_good_measurement",
    "robust_test",
    "save",
    "sdp",
    "sequential_test",
    "shallow",
    "smoothness",
    "solve",
    "sweep",
    "symmetric_test",
    "temperature_bounds",
    "threshold_measurement",
    "tradeoff",
    "unambiguous_discrimination",
]

# Those that import PennyLane come last.
_LAYERS = (
    "operators problems thermal solver files circuits decisions estimation bases learning machines"
)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("fdml_pl.plots")
    for layer in _LAYERS.split() if name in __all__ else ():
        module = importlib.import_module(f"fdml_pl.{layer}")
        if callable(found := getattr(module, name, None)):  # and not a folder of the same name
            return globals().setdefault(name, found)
    raise AttributeError(f"module 'fdml_pl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
