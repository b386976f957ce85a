"""A controller for each of several axes of one block."""
