"""Sums over shots, estimates with their uncertainties, batches, and when to stop."""
