"""Anomaly detection by a soft projector on the normal states. Start at ``detector``."""
