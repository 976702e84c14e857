"""Devices: their profiles, lowering to their gates, submission, and the spectral simulator."""

from fdml_pl.backends.errors import JobError, PastLimitsError

__all__ = ["JobError", "PastLimitsError"]
