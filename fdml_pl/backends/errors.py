"""What can go wrong between a planned circuit and its result."""

from fdml_pl.errors import InputError


class PastLimitsError(InputError):
    """A circuit is too wide or too deep for the device. Nothing was sent."""


class JobError(RuntimeError):
    """A service refused a job, failed to run it, or stayed out of reach."""
