"""One module a hand."""
