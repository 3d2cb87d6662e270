"""Finds where a target first leaves the reference, and why."""
