"""CNOT schedules: their files, their faults, and where rotations fit inside them."""
