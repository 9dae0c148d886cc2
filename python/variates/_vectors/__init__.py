"""Random vectors with given marginals and a given correlation."""
