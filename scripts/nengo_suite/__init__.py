"""Runs Nengo's and nengo-loihi's own tests against a target: see scripts/conformance."""
