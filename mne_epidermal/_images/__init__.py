"""Brain images and their frames."""
