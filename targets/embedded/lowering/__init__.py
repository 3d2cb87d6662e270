"""From a `Graph` to a `Program`: a list of kernel calls, with their tables and state."""
