"""From files to a correlator: one module for each format, listed in `formats.py`."""
