"""What every layer uses: array types, errors, safe files, checked input, threads and progress."""
