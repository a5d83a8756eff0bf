"""The public pieces from which every analysis is put together."""
