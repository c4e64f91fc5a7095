"""One optimiser a file, each behind `Arm`."""
