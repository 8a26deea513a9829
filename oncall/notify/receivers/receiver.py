"""What all protocols have in common. No error of theirs quotes a URL, or what it answered."""

from collections.abc import Sequence
from contextlib import suppress
from http import HTTPStatus

from ....topologies.spec.destinations import Destination
from ..messages import Message, Wording

ANSWER_SECONDS = 10.0

# These say nothing of the message. Any other would fail alike, until someone mends the destination.
_NOT_THE_MESSAGE = (401, 402, 403, 404, 405, 407, 408, 410, 421, 423, 425, 426, 429)


class Undelivered(Exception):
    """It may arrive another time. `pause` is the time in seconds that the destination asks for."""

    def __init__(self, cause: str, pause: float = 0.0) -> None:
        super().__init__(cause)
        self.pause = pause


class Rejected(Undelivered):
    """The destination works, but will never take this message."""


class Receiver:
    forgets = False
    """Whether it has to be told again and again what is firing."""

    def __init__(self, url: str, destination: Destination, wording: Wording) -> None:
        """Raises an `EpicycleError` for a URL that cannot work."""
        self._destination, self._wording = destination, wording

    async def send(self, message: Message) -> None:
        raise NotImplementedError

    async def renew(self, firing: Sequence[Message]) -> None:
        raise NotImplementedError

    async def close(self) -> None:
        """Give up its connections."""


def failure_of(status: int, pause: float = 0.0) -> Undelivered:
    cause = f"it answered {status}"
    with suppress(ValueError):
        cause += f" {HTTPStatus(status).phrase}"
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        return Undelivered(cause, max(pause, 1.0))
    is_final = 400 <= status < 500 and status not in _NOT_THE_MESSAGE
    return Rejected(cause) if is_final else Undelivered(cause, pause)
