"""Independent jobs, each in a process of its own, here or on a cluster, and kept for resuming."""
