"""The first Loihi stage: the neurons that stand in for the model's, and routes between them."""
