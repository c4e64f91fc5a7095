"""Reports: the page about one run in `log`, and what writes any report in `render`."""
