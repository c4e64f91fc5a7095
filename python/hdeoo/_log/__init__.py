"""The log of evaluations: a CSV file, and its description in JSON beside it."""
