"""A paper's claims beside our measurements: as data, as a table and as a page."""
