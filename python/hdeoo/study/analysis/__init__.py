"""From stored runs to errors, run lengths and significance tests."""
