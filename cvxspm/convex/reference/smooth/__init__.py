"""Smooth sums, such as the integral of rho^3, by Newton's method: as penalties, or in limits."""
