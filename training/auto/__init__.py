"""The parts of the `auto` decoder."""
