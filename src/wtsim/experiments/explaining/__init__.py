"""`wtsim explain`: where an error comes from."""
