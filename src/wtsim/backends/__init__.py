"""Simulators. Each runs the rounds of a circuit at the angles that it is given."""
