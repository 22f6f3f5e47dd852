"""The artifact of the gradients."""
