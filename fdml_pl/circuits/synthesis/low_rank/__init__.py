"""Short circuits for what is a multiple of I outside a small subspace. Start at ``levels``."""
