"""Signals and files, for the layers that must survive being stopped at any moment."""
