"""Copies a foreign or unkeyed source to a topic that the steps can read."""
