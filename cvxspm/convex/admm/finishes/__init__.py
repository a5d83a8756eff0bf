"""Methods that take ADMM's rough answer to the exact optimum."""
