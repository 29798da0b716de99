"""The routine's cued steps, and how each is judged."""
