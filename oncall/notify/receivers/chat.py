"""Chat, mail and pagers, through Apprise."""

import asyncio
import logging
import re
from concurrent.futures import ThreadPoolExecutor

from ....schemas.errors import EpicycleError, import_extra
from ....topologies.spec.destinations import Destination
from ..messages import Message, Wording, inert
from .receiver import ANSWER_SECONDS, Receiver, Undelivered, failure_of

_STATUS = re.compile(r"\berror=(\d{3})\b")  # as its services log an answer over HTTP
_MOST_SECONDS = 6 * ANSWER_SECONDS  # one URL may name many recipients, and has its own time limits


class Apprise(Receiver):
    def __init__(self, url: str, destination: Destination, wording: Wording) -> None:
        super().__init__(url, destination, wording)
        apprise = import_extra("apprise", "apprise", "sending through Apprise")
        logging.getLogger("apprise").propagate = False  # its lines may quote the URL
        self._services = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
        if not self._services.add(url):
            raise EpicycleError("Apprise cannot use this URL; check its scheme and its parts")
        self._thread = ThreadPoolExecutor(1)  # its own, so that it holds up no other destination

    async def send(self, message: Message) -> None:
        await asyncio.get_running_loop().run_in_executor(self._thread, self._notify, message)

    async def close(self) -> None:
        self._thread.shutdown(wait=False)

    def _notify(self, message: Message) -> None:
        """The title is the same for all messages of an alert, as pagers match them by it."""
        wording = self._wording
        with self._services.notify(
            title=inert(f"{message.title} ({wording.topology}, {message.alert['id']})"),
            body=f"{wording.inert_text(message)}\n{wording.link(message)}",
            notify_type=_notify_type(message),
            body_format="text",
            timeout=_MOST_SECONDS,
        ) as result:
            if result:
                return
            logged = [entry.message for entry in result.logs()]
        if status := _STATUS.search(" ".join(logged)):
            raise failure_of(int(status[1]))
        raise Undelivered("Apprise could not reach the service, or could not log in")


def _notify_type(message: Message) -> str:
    if message.state in ("test", "acknowledged"):
        return "info"
    return "failure" if message.firing or message.is_first else "success"
