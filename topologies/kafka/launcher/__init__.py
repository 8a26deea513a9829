"""Starts a broker on this machine."""
