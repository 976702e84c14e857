"""Counts in Pauli bases: ``recording`` takes them on a device, and ``estimates`` reads them."""
