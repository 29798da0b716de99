"""One module for each driver in `targets/hands`."""
