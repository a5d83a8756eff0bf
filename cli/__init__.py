"""The command line of cvxspm."""
