"""The draws: many fits of the data by random sets of peaks, lines and thresholds."""
