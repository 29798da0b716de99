"""Bytes to and from devices: links, buses, frames and checksums."""
