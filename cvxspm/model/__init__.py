"""From data, kernel and terms to a convex problem, and from its answer back to rho."""
