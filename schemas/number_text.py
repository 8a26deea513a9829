"""Numbers that a record spells as text, as home hubs and gateways do."""

import math
import re

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|[-+]?inf(inity)?")
# The first two are Home Assistant's states of a sensor without a reading.
_MISSING = {"unavailable", "unknown", "", "none", "null", "nan", "n/a", "na"}
_LONGEST = 400  # characters, which hold any double without an exponent


def number_in(text: str) -> float | None:
    """NaN for a word that stands for no reading, and None for any other text.

    >>> number_in(" 21.5"), number_in("Unavailable"), number_in("21,5")
    (21.5, nan, None)
    """
    word = text.strip().lower()
    if word in _MISSING:
        return math.nan
    return float(word) if len(word) <= _LONGEST and _NUMBER.fullmatch(word) else None
