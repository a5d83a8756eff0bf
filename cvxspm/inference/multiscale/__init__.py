"""The multiscale draws, and the bands and intervals that follow from them."""
