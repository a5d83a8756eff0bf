"""The types in which every analysis gives its answers."""
