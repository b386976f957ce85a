"""A user's own memory experiment: its round, the code that the round measures, and rotations inside it."""
