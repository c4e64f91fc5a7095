"""Experiments that spend evaluations to learn what the problem is like."""
