"""What every layer uses: errors, array types, checked options, progress and worker processes."""
