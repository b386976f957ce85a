"""Whole experiments: their description, their running and their statistics."""
