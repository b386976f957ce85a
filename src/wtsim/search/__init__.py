"""Long searches, for policies and for schedules."""
