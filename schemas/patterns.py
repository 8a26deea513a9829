"""Patterns that choose series by name."""

from fnmatch import fnmatchcase


def matches(name: str, pattern: str) -> bool:
    """As in a shell. A name also matches itself, whatever it holds.

    >>> matches("dome-3", "dome-*"), matches("rack[2]", "rack[2]"), matches("Dome-3", "dome-?")
    (True, True, False)
    """
    return name == pattern or fnmatchcase(name, pattern)
