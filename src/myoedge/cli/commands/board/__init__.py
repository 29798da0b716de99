"""The commands that work on a rig, or stand in for one."""
