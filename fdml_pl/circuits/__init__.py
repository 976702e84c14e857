"""The circuits: templates, the protocols that plan them, and the evolutions that those use."""

from fdml_pl.circuits.evolutions import DME, Exact, Trotter
from fdml_pl.circuits.fermi_dirac import Deploy, FermiDirac
from fdml_pl.circuits.protocols import Dilation, Qumode, Register, SignalProcessing

__all__ = [
    "DME",
    "Deploy",
    "Dilation",
    "Exact",
    "FermiDirac",
    "Qumode",
    "Register",
    "SignalProcessing",
    "Trotter",
]
