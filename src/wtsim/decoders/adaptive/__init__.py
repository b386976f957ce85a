"""The adaptive decoder: a Bayesian filter over branches and faults, steered by a plan."""
