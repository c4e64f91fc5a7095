"""Files that people write, read as editors and spreadsheets in any locale save them."""
