"""Fault distance: the fewest faults that flip an observable and fire no detector."""
