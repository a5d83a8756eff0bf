"""The command `inspect`: what was understood of a file, and how to fit it."""
