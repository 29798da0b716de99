"""Fitting a wearer on the board: the routine, profiles and the page."""
