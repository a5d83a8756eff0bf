"""The correlator G(tau) and its noise. Nothing here knows of spectra."""
