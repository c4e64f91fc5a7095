"""Writes a run to a file, and goes on from one."""
