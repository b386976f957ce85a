"""The mathematics of weak transversal rotations, free of circuits and noise."""
