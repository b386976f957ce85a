"""Stim circuits: noiseless builders, a noise pass, and what faults do in them."""
