"""One module for each module of drivers in `targets/amplifiers`."""
