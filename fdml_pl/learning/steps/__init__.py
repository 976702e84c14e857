"""The steps of a run whose user left the optimizer or the temperature open. Start at ``choice``."""
