"""Rounds, gadgets, blocks and their fault tables."""
