"""What a study's report shows. `hdeoo._reports` writes it."""
