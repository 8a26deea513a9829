"""What is stored of an alert from its first record until a destination has heard of its last."""

from dataclasses import dataclass, field
from typing import Any

from ...schemas.alert_wording import is_open


@dataclass
class Case:
    alert: dict[str, Any]  # the latest record
    read: float  # when the first was read, in Unix seconds
    unsent: list[dict[str, Any]] = field(default_factory=list)
    is_old: bool = False  # it was open before the first start, and is followed in silence
    is_summary: bool = False
    summary: str = ""  # the id of the summary that stands for it
    attempted: bool = False  # to send it
    told: float = 0.0  # when the destination first heard of it
    title: str = ""  # as it heard it then
    acknowledged: float = 0.0  # the time of the acknowledgement that it knows of

    @property
    def id(self) -> str:
        return str(self.alert["id"])

    @property
    def is_open(self) -> bool:
        return is_open(self.alert)

    @property
    def is_retracted(self) -> bool:
        return bool(self.alert["status"] == "retraction")
