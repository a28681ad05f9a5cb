"""A diff by meaning: sentences are linked by partial transport, and then their words."""
