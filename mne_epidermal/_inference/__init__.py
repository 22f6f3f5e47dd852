"""What the statistical tests of several subpackages share."""
