"""Resource estimates, from instruction costs and closed-form models."""
