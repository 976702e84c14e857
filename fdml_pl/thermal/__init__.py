"""The mathematics: Fermi–Dirac functions, the dual, entropies and error bounds."""

from fdml_pl.thermal.bounds import ThermalBounds, error_bounds, temperature_bounds
from fdml_pl.thermal.duals import (
    dual,
    dual_energy,
    dual_gradient,
    dual_hessian,
    fisher_information,
    smoothness,
)
from fdml_pl.thermal.entropy import fermi_dirac_entropy, fermi_dirac_relative_entropy
from fdml_pl.thermal.measurement import fermi_dirac, free_energy, threshold_measurement
from fdml_pl.thermal.occupation import divided_differences, occupation

__all__ = [
    "ThermalBounds",
    "divided_differences",
    "dual",
    "dual_energy",
    "dual_gradient",
    "dual_hessian",
    "error_bounds",
    "fermi_dirac",
    "fermi_dirac_entropy",
    "fermi_dirac_relative_entropy",
    "fisher_information",
    "free_energy",
    "occupation",
    "smoothness",
    "temperature_bounds",
    "threshold_measurement",
]
