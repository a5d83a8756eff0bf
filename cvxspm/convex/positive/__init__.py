"""Least squares over positive amplitudes: the fit test, the draws and the bounds."""
