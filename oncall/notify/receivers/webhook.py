"""An alert's own JSON, for a program."""

from ..messages import Message
from .posting import Poster


class Webhook(Poster):
    async def send(self, message: Message) -> None:
        notification = {
            "key": message.key,
            "topology": self._wording.topology,
            "state": message.state,
            "text": self._wording.inert_text(message),
            "link": self._wording.link(message),
        }
        body = {**message.alert, "notification": notification}
        await self._post(self._url, body, {"Idempotency-Key": message.key})
