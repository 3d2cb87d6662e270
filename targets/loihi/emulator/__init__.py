"""A compiled emulator that is bit-identical to nengo-loihi's."""
