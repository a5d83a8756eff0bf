"""The command `crosscheck`: one problem through several solvers, with one judge for all."""
