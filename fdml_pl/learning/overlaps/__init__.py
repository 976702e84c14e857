"""A problem about a few pure states depends only on their overlaps. Start at ``experiment``.

``gram`` fits unit vectors to the counts, and ``optimum`` solves the problem for such vectors, and
for all those that the counts allow.
"""

from fdml_pl.learning.overlaps.experiment import OverlapBounds, OverlapExperiment
