"""Hands that are built of servos. `hand` is what they share, and each other module speaks to one kind of bus."""
