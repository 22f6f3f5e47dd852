"""What a dataset needs before it is published: its metadata, and a check."""
