"""Builds, prints and pickles what users get from a run: `Result`, and a callback's `State`."""
