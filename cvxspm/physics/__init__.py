"""Frequency grids, the kernels K(tau, omega), and mock spectra."""
