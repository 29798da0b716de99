"""What the loop does for a wearer who is on their own: a button, an indicator, warnings, and daily totals."""
