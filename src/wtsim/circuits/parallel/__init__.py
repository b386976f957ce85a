"""Several rotations at once in one block of a code."""
