"""The convex problem, its solvers, and the check that judges them all. It knows no physics."""
