"""The compiler from an ordinary Nengo network to Loihi's cores."""
