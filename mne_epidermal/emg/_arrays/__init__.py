"""What needs to know where the electrodes lie."""
