"""Bundles for real chips, and the way to the hosts that have them."""
