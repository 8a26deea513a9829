"""Reads and writes many small records at once, with no Python object for each."""
