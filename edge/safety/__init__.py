"""The code that a safety review must read: the faults, the signal checks, the owner and the gate."""
