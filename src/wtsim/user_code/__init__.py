"""Running a user's own Python, here and on workers."""
