"""Writes the Python objects that host nodes need as JSON, arrays and source code."""
