"""Every guess about a table: where its cells are, and what its rows and columns mean."""
