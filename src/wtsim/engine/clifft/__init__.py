"""Clifft, an optional simulator for fixed circuits with few rotations at a time."""
