"""Measures what is off on a target, and corrects what is loaded on it."""
