"""Qiskit Aer's matrix-product-state simulator, which runs the real rotations."""
