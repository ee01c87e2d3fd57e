"""A file for each family of codes: its matrix, its source, and how to recognise it."""
