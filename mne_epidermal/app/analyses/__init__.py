"""A folder for each analysis: its settings, one person, the group, and its part of the report."""
