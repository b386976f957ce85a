"""The classical side of a shot. Nothing here sees more than detection events."""
