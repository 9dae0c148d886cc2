"""Slow versions of the library's jobs in NumPy and SciPy, short enough to be plainly right."""
