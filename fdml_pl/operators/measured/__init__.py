"""States that are known by their counts. Start at ``state``.

``counts`` checks what a user recorded, and ``tomography`` turns that into a matrix.
"""

from fdml_pl.operators.measured.state import MeasuredState, warn_of_fits
