"""When the scanner took each volume."""
