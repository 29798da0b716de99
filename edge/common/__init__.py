"""What every layer uses: array types, errors, safe files, settings and progress."""
