"""The base of every table in a topology file."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, StringConstraints

from .times import duration_seconds

_BYTES_IN = {"KB": 10**3, "MB": 10**6, "GB": 10**9, "TB": 10**12}
_SIZE = re.compile(r"\s*(\d{1,6}(?:\.\d*)?)\s*([KMGT]B)\s*", re.IGNORECASE)


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _positive_duration(text: str) -> str:
    if duration_seconds(text) <= 0:
        raise ValueError("a duration must be longer than zero")
    return text


def size_bytes(text: str) -> int:
    """Bytes in a size such as "500MB" or "1.5GB"."""
    if (match := _SIZE.fullmatch(text)) is None or not float(match[1]):
        raise ValueError(f"{text!r} is not a size; write one like '500MB' or '4GB'")
    return round(float(match[1]) * _BYTES_IN[match[2].upper()])


def _size(text: str) -> str:
    size_bytes(text)
    return text


Size = Annotated[str, AfterValidator(_size)]
Duration = Annotated[str, AfterValidator(_positive_duration)]
TopicName = Annotated[
    str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length=200)
]
