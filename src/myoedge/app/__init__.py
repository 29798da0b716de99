"""Wiring: a rig file into a running loop, a clinic or a check-up."""
