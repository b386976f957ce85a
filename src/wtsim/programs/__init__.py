"""Whole algorithms, with one patch of a code for each logical qubit."""
