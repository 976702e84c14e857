"""The circuits. Start at ``fermi_dirac`` and ``deployment``, the templates for a user's QNode.

One of the ``protocols`` plans a measurement, which reaches A through one of the ``evolutions`` or
through a ``block_encoding``.
"""

from fdml_pl.circuits.deployment import Deploy
from fdml_pl.circuits.evolutions import DME, Exact, Trotter
from fdml_pl.circuits.fermi_dirac import FermiDirac
from fdml_pl.circuits.protocols import (
    Dilation,
    Eigenbasis,
    Moments,
    Qubitization,
    Qumode,
    Register,
    SignalProcessing,
)
from fdml_pl.circuits.shallow import ShallowMeasurement
