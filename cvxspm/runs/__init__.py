"""Run files and campaign files: the input, the settings and the terms of fits, in TOML."""
