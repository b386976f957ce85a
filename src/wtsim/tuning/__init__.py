"""Searches for better policies and schedules."""
