"""The artifact of the pulse."""
