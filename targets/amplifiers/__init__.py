"""One module a family of amplifiers."""
