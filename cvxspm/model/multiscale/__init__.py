"""A dictionary of peaks and thresholds at many scales, and the random problems made from it."""
