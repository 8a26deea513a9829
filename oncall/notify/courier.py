"""Carries the messages that are due to one destination, and backs off while that fails."""

import logging
import time
from collections import Counter

from ...schemas.times import duration_seconds
from ...topologies.spec.destinations import Destination
from .ledger import Ledger
from .messages import Message
from .metrics import Metrics
from .receivers import Receiver, Rejected, Undelivered
from .status import Status

log = logging.getLogger("epicycle.notifier")

_FIRST_PAUSE_SECONDS = 0.5
_LONGEST_ASKED_SECONDS = 600.0  # by a destination, with Retry-After
_ATTEMPTS_IN_A_ROW = 3  # for one message, before the others get a turn
_STRIKES = 10  # failures straight after a success, which show that the message is the cause


class Courier:
    def __init__(
        self,
        name: str,
        destination: Destination,
        receiver: Receiver,
        ledger: Ledger,
        status: Status,
        metrics: Metrics,
    ) -> None:
        self._name, self._receiver, self._ledger = name, receiver, ledger
        self._status, self._metrics = status, metrics
        self._retry = duration_seconds(destination.retry)
        self._pause = self._next_attempt = self._next_renewal = 0.0  # by `time.monotonic`
        self._last_succeeded = False
        self._failures: Counter[str] = Counter()  # by an alert's id, as is the next
        self._strikes: Counter[str] = Counter()

    @property
    def is_pausing(self) -> bool:
        return time.monotonic() < self._next_attempt

    @property
    def must_renew(self) -> bool:
        return self._receiver.forgets and time.monotonic() >= self._next_renewal

    async def deliver(self, due: list[Message], seconds: float) -> None:
        """Until the first failure. It begins no attempt after `seconds`."""
        deadline = time.monotonic() + seconds
        if self.must_renew and not await self._renew():
            return
        due.sort(key=lambda message: self._failures[message.alert["id"]] // _ATTEMPTS_IN_A_ROW)
        for message in due:
            if time.monotonic() > deadline or not await self._send(message):
                return

    def lose(self, detail: str) -> None:
        log.error("%s: %s", self._name, detail)
        self._status.note_loss(detail, time.time())
        self._metrics.losses.inc()

    async def _renew(self) -> bool:
        try:
            await self._receiver.renew(self._ledger.firing())
        except Rejected as error:  # it has taken those that it likes
            self.lose(f"some open alerts were rejected, as {error}")
        except Undelivered as error:
            self._back_off(error)
            return False
        self._next_renewal = time.monotonic() + self._retry
        self._answered()
        return True

    async def _send(self, message: Message) -> bool:
        identity = message.alert["id"]
        try:
            await self._receiver.send(message)
            self._metrics.sent.inc()
            self._answered()
        except Undelivered as error:
            self._failures[identity] += 1
            self._strikes[identity] += self._last_succeeded and not error.pause
            if not isinstance(error, Rejected) and self._strikes[identity] < _STRIKES:
                self._back_off(error)
                return False
            self.lose(f"the message on {message.title} ({identity}) was given up, as {error}")
            self._answered()
            self._last_succeeded = False
        del self._failures[identity], self._strikes[identity]
        self._ledger.settle(message, time.time())
        return True

    def _answered(self) -> None:
        if self._status.down_since is not None:
            log.info("%s answers again", self._name)
        self._status.down_since, self._status.cause = None, ""
        self._pause, self._last_succeeded = 0.0, True

    def _back_off(self, error: Undelivered) -> None:
        status = self._status
        if str(error) != status.cause:
            log.warning("%s is down, and will be tried again: %s", self._name, error)
        status.down_since, status.cause = status.down_since or time.time(), str(error)
        self._metrics.failures.inc()
        self._pause = min(2 * self._pause or _FIRST_PAUSE_SECONDS, self._retry)
        asked = min(error.pause, _LONGEST_ASKED_SECONDS)
        self._next_attempt = time.monotonic() + max(self._pause, asked)
        self._last_succeeded = False
