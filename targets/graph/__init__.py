"""The front end that all chips share: a network as populations, linear links and host nodes."""
