"""From a plan as it is written to checked methods, problems and runs."""
