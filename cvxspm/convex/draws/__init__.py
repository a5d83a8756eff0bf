"""The convex problem of one multiscale draw, its check, and its solver."""
