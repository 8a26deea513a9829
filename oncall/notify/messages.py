"""What is said to a destination."""

import hashlib
import re
import time
from dataclasses import dataclass
from typing import Literal
from urllib.parse import quote

import orjson

from ...schemas.alert_wording import Alert, alert_text, alert_words
from ..marks import Mark
from .summaries import summary_lines

State = Literal["open", "closed", "retracted", "acknowledged", "test"]

_MARKUP = re.compile(
    r"[<>@*`~|\\]"  # tags, mentions, emphasis and code
    r"|&(?=#?\w+;)"  # an entity
    r"|(?<=\])\("  # a link with a text
    r"|(?<=:)/(?=/)"  # an address
    r"|(?<![^\W_])_|_(?![^\W_])"  # within a word, it stresses nothing
)
_TO_FULL_WIDTH = 0xFEE0


@dataclass(frozen=True)
class Message:
    alert: Alert  # or a summary
    state: State
    is_first: bool  # the destination has not heard of this alert
    firing: bool  # it needs attention, or is closed but lingers
    since: float  # when it was first sent, in Unix seconds
    title: str  # of the first message, which the later ones repeat
    acknowledgement: Mark | None = None
    reopened: float = 0.0  # the time of an acknowledgement that was taken back
    members: int | None = None  # of a summary: how many of its alerts are open

    @property
    def key(self) -> str:
        """The same if the message is sent again, and different for any other."""
        marked = self.acknowledgement.at if self.acknowledgement else self.reopened
        content = orjson.dumps([self.alert, self.state, marked], option=orjson.OPT_SORT_KEYS)
        return hashlib.blake2b(content, digest_size=12).hexdigest()


@dataclass(frozen=True)
class Wording:
    topology: str
    zone: str
    page: str

    def lines(self, message: Message) -> list[str]:
        if message.state == "test":
            return [f"This is a test of the notifier of {self.topology}. Nothing is wrong."]
        if message.members is not None:
            return summary_lines(message.alert, message.members)
        text = alert_text(message.alert, self.zone)
        if mark := message.acknowledgement:
            return [f"Acknowledged. {text}", *[f"Note: {mark.note}"] * bool(mark.note)]
        if message.reopened:
            return [f"No longer acknowledged. {text}"]
        return [f"Closed. {text}" if message.state == "closed" and not message.is_first else text]

    def inert_text(self, message: Message) -> str:
        return "\n".join(map(inert, self.lines(message)))

    def link(self, message: Message) -> str:
        if message.state == "test" or message.members is not None:
            return self.page
        return f"{self.page}#alert={quote(message.alert['id'], safe='')}"


def title_of(alert: Alert, is_summary: bool) -> str:
    return f"{alert['count']:,} alerts at once" if is_summary else alert_words(alert).title


def trial_message() -> Message:
    now = time.time()
    alert = {"schema": "epicycle.test/1", "id": f"test-{now:.0f}", "series": "test", "kind": "test"}
    return Message(alert, "test", is_first=True, firing=True, since=now, title="a test message")


def inert(text: str) -> str:
    """One line that no chat, mail or page takes for markup, whether or not it honours escapes.

    Such signs become their full-width twins, which read the same.

    >>> inert("dome_2/temp[3] & more"), inert("<!channel>\\n")
    ('dome_2/temp[3] & more', '＜!channel＞ ')
    """
    line = "".join(char if char.isprintable() else " " for char in text)
    return _MARKUP.sub(lambda sign: chr(ord(sign[0]) + _TO_FULL_WIDTH), line)
