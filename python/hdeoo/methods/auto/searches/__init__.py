"""One optimiser a file, each behind `Solver`."""
