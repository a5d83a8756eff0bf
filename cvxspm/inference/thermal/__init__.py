"""A cold and a hot correlator, compared."""
