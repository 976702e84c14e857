"""Verdicts from many copies. Start at ``scorecard``, which says why the error limits hold.

``growth`` finds the scores, ``allowance`` bounds their means from counts, and ``duration`` says
how long they take. ``learning/sequential`` builds a test, and ``estimation/deciding`` runs it.
"""

from fdml_pl.decisions.sequential import SequentialTest
from fdml_pl.decisions.verdict import Verdict
