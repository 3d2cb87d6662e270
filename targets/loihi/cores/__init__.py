"""The third Loihi stage: compartments on cores, and cores on chips."""
