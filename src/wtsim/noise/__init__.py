"""Noise models, and the pass that adds them to a circuit."""
