"""Resource estimates, and the paper's figures."""
