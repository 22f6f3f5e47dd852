"""A module for each format, which says what a file holds."""
