"""The simulated wearer: the product's built-in default and its test bench."""
