"""Runs the part of a model that stays off the chip."""
