"""The parts of which figures are made."""
