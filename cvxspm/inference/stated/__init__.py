"""A stated feature beside any positive rest: its fit, its scan, and the law of its chi^2."""
