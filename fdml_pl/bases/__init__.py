"""The search for a measurement of few gates. Start at ``shallow``.

``linear`` states a problem in outcome probabilities. ``search`` alternates between ``master``,
which mixes bases and finds their rules, and ``descent``, which improves one of the ``starts``.
"""

from fdml_pl.bases.shallow import shallow
