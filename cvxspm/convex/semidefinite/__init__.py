"""Least squares over positive semidefinite matrices, for correlator matrices."""
