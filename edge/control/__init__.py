"""What the wearer wants of the hand, and what the loop asks of its devices."""
