"""What a safety review must read: the faults, the signal checks and the gate."""
