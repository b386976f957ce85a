"""Stabilizer codes, their logical operators and their layouts."""
