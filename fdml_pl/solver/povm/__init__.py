"""A POVM is found ``by_sector``, or else as a ``program``, whose result gets its ``repair``."""
