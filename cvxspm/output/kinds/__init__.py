"""The classes of result, one for each analysis: its answers, its text and its figure."""
