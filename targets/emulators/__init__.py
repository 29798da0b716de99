"""Devices in software. Each is a state machine on bytes and time, served on a pty, a socket or in memory."""
