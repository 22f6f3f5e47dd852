"""Reading and writing files: safely, within limits, and as people save them."""
