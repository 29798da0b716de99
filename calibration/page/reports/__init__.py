"""Pages to print. They need no script."""
