"""Writes tables and figures as text, Markdown, LaTeX, HTML, CSV and images."""
