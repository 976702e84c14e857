"""The methods in ``solve.ENGINES``. Each works until its bracket closes, and gives a ``result``."""
