"""The world outside: amplifiers, hands, their emulators, boards and the simulated wearer."""
