"""What the objective is like: its noise, failures, scales and groups."""
