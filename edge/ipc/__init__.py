"""The running loop's local socket, through which `stop`, calibration and the page reach it."""
