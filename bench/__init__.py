"""Benchmarks. Run one from the top folder, as in ``python -m bench.vectors.matching``."""
