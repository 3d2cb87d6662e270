"""Five published models of intention and action, as libraries and as experiments."""
