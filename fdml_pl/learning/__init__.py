"""Learning a measurement from an estimator's numbers. Start at ``learn``, which returns a ``run``.

``loop`` steps an optimizer, and ``ascent`` gives it the measured ``dual`` to climb.
"""

from fdml_pl.learning.forecast import learning_cost
from fdml_pl.learning.learn import learn
from fdml_pl.learning.newton import NewtonOptimizer
from fdml_pl.learning.objective import DualObjective
from fdml_pl.learning.presets import paper_settings
from fdml_pl.learning.run import Iterate, Run
from fdml_pl.learning.schedules.adaptive_shots import AdaptiveShots
from fdml_pl.learning.schedules.curves import GeometricSchedule, PowerSchedule
from fdml_pl.learning.sequential.build import sequential_test
from fdml_pl.learning.sweeps.sweep import Sweep, sweep
