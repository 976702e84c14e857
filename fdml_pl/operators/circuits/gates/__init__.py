"""Single operations of a circuit: their copies, checks and names. Start at ``expansion``."""
