"""The parts that figures are made of, and the figure of spectra alone."""
