"""The back end that writes NIR graphs."""
