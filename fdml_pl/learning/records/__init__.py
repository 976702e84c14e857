"""Learning from recorded counts, with no device. Start at ``method``.

``parts`` splits the counts. One part shapes some candidates, in one of the ``ways``, and the other
mixes them until the constraints hold. ``povms`` optimises over all measurements, ``lower`` bounds
the optimum from below, and ``advice`` says what more shots would bring.
"""

from fdml_pl.learning.records.method import learn_from_records
