"""Runs Nengo's own tests against a target: see scripts/conformance."""
