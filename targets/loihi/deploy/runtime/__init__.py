"""Copied into every bundle: needs only Python 3.8, Nengo and nengo-loihi."""
