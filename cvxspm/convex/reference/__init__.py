"""The reference: the problem stated in CVXPY, and what it takes to have a back end solve it."""
