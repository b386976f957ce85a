"""The backends, and the loop that joins one to a controller."""
