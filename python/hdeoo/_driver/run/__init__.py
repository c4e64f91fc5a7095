"""A run and its parts: pending points, statistics, stopping and confirmation."""
