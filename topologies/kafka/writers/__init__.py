"""Writes records, in batches and in transactions."""
