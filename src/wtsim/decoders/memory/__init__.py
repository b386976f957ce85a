"""Memory decoders: what is left of a history once its branches are taken out."""
