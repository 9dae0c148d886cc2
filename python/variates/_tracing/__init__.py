"""Turns Python functions into tapes that the core can run."""
