"""A comparison as text, as a page, and in the formats of other tools."""
