"""The paper's figures, from our own simulations and models. Its quoted values are only overlaid."""
