"""Learning a measurement of few gates from a device's counts. Start at ``method``.

``candidates`` proposes bases, ``fit`` finds their weights and rules from smoothed counts, and
``conclusion`` judges the result on fresh shots.
"""

from fdml_pl.learning.shallow.method import ShallowRounds
