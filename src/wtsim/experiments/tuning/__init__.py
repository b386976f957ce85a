"""Settings that only pilot runs can choose."""
