"""`--protocol state` and `--protocol teleport`."""
