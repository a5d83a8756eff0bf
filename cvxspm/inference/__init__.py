"""From solutions to results: the choice of lambda, errors, the first peak, and bounds."""
