"""A simulated study, from device files to a report."""
