"""The gates that turn each part of a logical operator."""
