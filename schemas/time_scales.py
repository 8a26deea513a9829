"""By how much the atomic and dynamical time scales lead UTC (FITS Standard 4.0, section 9.2.1)."""

from bisect import bisect_right
from datetime import UTC, datetime

# The months that began just after a leap second, from IERS Bulletin C.
_LEAP_MONTHS = """
1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 1983-07
1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01
2012-07 2015-07 2017-01
"""
_FIRST_LEAD = 10  # seconds, of TAI in 1972
_LEAPS_IN_TAI = [
    datetime.fromisoformat(f"{month}-01").replace(tzinfo=UTC).timestamp() + lead
    for lead, month in enumerate(_LEAP_MONTHS.split(), _FIRST_LEAD + 1)
]
_TT = 32.184  # TDB keeps within 2 ms of it
_YEAR_1977 = 220_924_800.0
# Each scale's lead on TAI in 1977, and the rate at which that grows.
SCALES = {
    "TAI": (0.0, 0.0),
    "TT": (_TT, 0.0),
    "TDB": (_TT, 0.0),
    "GPS": (-19.0, 0.0),
    "TCG": (_TT, 6.969290134e-10),
    "TCB": (_TT, 1.550519768e-8),
}
_OLD_NAMES = {"IAT": "TAI", "TDT": "TT", "ET": "TT"}


def scale_named(text: str) -> str | None:
    """None for UTC and all else. A realisation may follow in brackets, as in "TT(TAI)"."""
    name = text.partition("(")[0].strip().upper()
    return name if name in SCALES else _OLD_NAMES.get(name)


def lead_on_utc(scale: str, seconds: float) -> float:
    """At a time on that scale, which is counted as Unix time is.

    >>> lead_on_utc("TAI", 1.8e9), lead_on_utc("TT", 1e9)
    (37.0, 64.184)
    """
    constant, rate = SCALES[scale]
    lead = constant + rate * (seconds - _YEAR_1977)
    return lead + _FIRST_LEAD + bisect_right(_LEAPS_IN_TAI, seconds - lead)
