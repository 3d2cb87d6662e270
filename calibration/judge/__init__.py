"""Says whether recordings agree with the reference. It runs nothing."""
