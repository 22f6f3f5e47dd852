"""Where electrodes lie on the skin, and regions in an image."""
