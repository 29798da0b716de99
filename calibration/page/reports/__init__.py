"""Printable reports, which need no JavaScript."""
