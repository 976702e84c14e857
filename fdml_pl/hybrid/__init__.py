"""Learning from circuits: the estimator, the objective, the optimizers' loop, and sweeps."""

from fdml_pl.hybrid.adaptive_shots import AdaptiveShots
from fdml_pl.hybrid.estimate import Estimate
from fdml_pl.hybrid.estimator import Estimator
from fdml_pl.hybrid.forecast import learning_cost
from fdml_pl.hybrid.hoeffding import hoeffding_shots
from fdml_pl.hybrid.learn import learn
from fdml_pl.hybrid.newton import NewtonOptimizer
from fdml_pl.hybrid.objective import DualObjective
from fdml_pl.hybrid.presets import paper_settings
from fdml_pl.hybrid.run import Iterate, Run
from fdml_pl.hybrid.schedules import GeometricSchedule, PowerSchedule
from fdml_pl.hybrid.sweep import Sweep, sweep

__all__ = [
    "AdaptiveShots",
    "DualObjective",
    "Estimate",
    "Estimator",
    "GeometricSchedule",
    "Iterate",
    "NewtonOptimizer",
    "PowerSchedule",
    "Run",
    "Sweep",
    "hoeffding_shots",
    "learn",
    "learning_cost",
    "paper_settings",
    "sweep",
]
