"""Our own solver: the ADMM iteration, its two splittings, and the exact finishes."""
