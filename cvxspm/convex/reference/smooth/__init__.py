"""Smooth penalties, such as the integral of rho^3, solved by Newton's method."""
