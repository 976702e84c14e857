"""Problem files, the matrices that they name, and saved results."""

from fdml_pl.files.load import load
from fdml_pl.files.results import load_result, save

__all__ = ["load", "load_result", "save"]
