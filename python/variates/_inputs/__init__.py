"""Reads arguments, tables, labels and targets, in whatever form they come."""
