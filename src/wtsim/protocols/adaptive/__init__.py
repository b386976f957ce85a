"""The adaptive decoder: a beam search over branches and faults, steered by dynamic programming."""
