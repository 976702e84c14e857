"""Devices: their profiles, lowering to their gates, submission, and the spectral simulator."""
