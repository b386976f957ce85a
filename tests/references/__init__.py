"""Slow, plain simulators that share no shortcut with wtsim."""
