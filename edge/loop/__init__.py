"""The loop itself: its ticks and their timing, the watchdog, reconnection and the run log."""
