"""The cued steps, and what is made of each."""
