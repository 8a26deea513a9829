"""Posts JSON over HTTP."""

import os
from collections.abc import Mapping
from typing import Any

import aiohttp
import orjson
from yarl import URL

from ....schemas.errors import EpicycleError
from ....topologies.spec.destinations import Destination
from ..messages import Wording
from .receiver import ANSWER_SECONDS, Receiver, Undelivered, failure_of


class Poster(Receiver):
    def __init__(self, url: str, destination: Destination, wording: Wording) -> None:
        super().__init__(url, destination, wording)
        try:
            self._url = URL(url)
        except ValueError:
            self._url = URL()
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise EpicycleError("must be a URL that begins with http:// or https://")
        self._session: aiohttp.ClientSession | None = None

    async def _post(self, url: URL, body: Any, headers: Mapping[str, str]) -> None:
        """A redirection is not followed, as that would drop the body or give it to a stranger."""
        self._session = self._session or aiohttp.ClientSession(
            timeout=aiohttp.ClientTimeout(ANSWER_SECONDS),
            headers={"Content-Type": "application/json", "User-Agent": "epicycle"},
            trust_env=True,
        )
        try:
            async with self._session.post(
                url, data=orjson.dumps(body), headers=headers, allow_redirects=False
            ) as answer:
                status, pause = answer.status, answer.headers.get("Retry-After", "")
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise Undelivered(_cause(error)) from None
        if not 200 <= status < 300:
            raise failure_of(status, float(pause) if pause.isdecimal() else 0.0)

    async def close(self) -> None:
        if self._session:
            await self._session.close()


def _cause(error: Exception) -> str:
    """aiohttp's own texts hold the URL."""
    if isinstance(error, TimeoutError):
        return f"it did not answer within {ANSWER_SECONDS:g} s"
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return "its certificate is not trusted, or is for another host"
    if isinstance(error, aiohttp.ClientSSLError):
        return "TLS failed; check whether it expects http or https"
    if isinstance(error, aiohttp.ClientConnectorDNSError):
        return "its host name is unknown"
    if isinstance(error, aiohttp.ServerDisconnectedError):
        return "it closed the connection without an answer"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return f"the request failed with {type(error).__name__}"
