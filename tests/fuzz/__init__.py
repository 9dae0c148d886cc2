"""Random models, each held against a slow and obvious version of the same job."""
