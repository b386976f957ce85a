"""Memory decoders, which correct the errors that no branch explains."""
