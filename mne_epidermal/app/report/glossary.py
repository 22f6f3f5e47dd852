"""What the columns of our tables are called for people, and what they mean."""


def describe_column(name: str) -> str:
    """Say what a column holds."""
    return name
