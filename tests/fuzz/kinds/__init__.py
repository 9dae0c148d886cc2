"""One generator of random models a file. Their obvious versions are in `tests/reference`."""
