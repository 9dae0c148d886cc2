"""Turns distributions and observations into the core's marginals."""
