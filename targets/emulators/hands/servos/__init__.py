"""Hands of servos, each on its own kind of bus."""
