"""Parity-check files, as other tools write them."""
