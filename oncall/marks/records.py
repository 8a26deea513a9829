"""The records of the marks' topic. Each has a key of its own, so that none overwrites another."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from ...schemas.patterns import matches

ACKNOWLEDGEMENT, VERDICT, MUTE = b"acknowledgement/", b"verdict/", b"mute/"
"""What keys begin with."""

Verdict = Literal["real", "false"]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    at: float  # when it was made, in Unix seconds
    note: str = ""


class Mark(_Record):
    """It says enough of its alert to be a label when retention has deleted that."""

    says: Literal["acknowledged", "real", "false"]
    id: str
    series: str
    kind: str
    cause: str | None = None
    start: float
    peak: float
    end: float
    time_system: str = "unknown"

    @property
    def key(self) -> bytes:
        return (ACKNOWLEDGEMENT if self.says == "acknowledged" else VERDICT) + self.id.encode()


class Mute(_Record):
    series: str
    exact: bool  # `series` is one name, and no pattern
    until: float  # in Unix seconds

    @property
    def key(self) -> bytes:
        return mute_key(self.series, self.exact)

    def covers(self, series: str) -> bool:
        return series == self.series if self.exact else matches(series, self.series)


def mute_key(series: str, exact: bool) -> bytes:
    """A plain name has one key, whether or not it was called exact."""
    is_pattern = not exact and any(sign in series for sign in "*?[")
    return MUTE + (b"pattern/" if is_pattern else b"name/") + series.encode()
