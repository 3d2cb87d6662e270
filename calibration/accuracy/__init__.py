"""Judges a classifier by its job: the share of labelled examples that it gets right."""
