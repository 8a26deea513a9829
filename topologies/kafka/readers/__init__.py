"""Reads topics outside any group."""
