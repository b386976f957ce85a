"""Controllers, the wrappers around them, and injection."""
