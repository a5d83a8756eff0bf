"""The least value of a linear functional over all spectra that fit, with its proof."""
