"""What a study's report shows. `hdeoo._report.render` writes it."""
