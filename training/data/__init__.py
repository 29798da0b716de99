"""Recordings as decoders learn from them, and what they say about the set-up."""
