"""The last Loihi stage: the `nengo_loihi.builder.Model` that an emulator or a board loads."""
