"""What the first release did, recorded once."""
