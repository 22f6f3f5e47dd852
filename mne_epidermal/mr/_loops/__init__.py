"""What carbon-wire loops, or other reference channels, recorded of the artifacts."""
