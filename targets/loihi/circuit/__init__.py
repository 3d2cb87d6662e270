"""The second Loihi stage: compartments and weights in the chip's integer units."""
