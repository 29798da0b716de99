"""The decoders that need torch."""
