"""Runs NIR graphs on other simulators."""
