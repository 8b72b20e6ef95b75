"""CSV and other text tables, with one line for each antenna."""
