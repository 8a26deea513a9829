"""The jobs that a worker can hold, and how it starts one again after a failure."""

import asyncio
import time
from collections.abc import Callable
from typing import NamedTuple

from aiokafka import TopicPartition, errors

from ....schemas.times import duration_seconds
from ..connection import SEE_ADMIN, TRANSIENT, KafkaProblem
from ..copying.copier import Copier
from ..copying.sharer import Sharer
from ..writers.writing import TooLarge
from .context import Context, log
from .owner import Owner
from .standby import Standby

Claim = Owner | Standby | Copier | Sharer

FORBIDDEN = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.ClusterAuthorizationFailedError,
)
_BACK_OFF_SECONDS = 1.0
_SMALLEST_BATCH_BYTES = 4096  # a topic that refuses this is of no use
_SHORTEST_TRANSACTION_SECONDS = 1.0


class Job(NamedTuple):
    role: type[Claim]
    place: TopicPartition


class Holder:
    """Keeps one job going. `claim` is the present attempt at it."""

    def __init__(self, context: Context, make: Callable[[], Claim]) -> None:
        self._context, self._make = context, make
        self.claim: Claim | None = None

    async def run(self) -> None:
        """After any error, or an outcome that is unknown, go on from what is committed."""
        context, failing_since = self._context, None
        while not context.is_stopping:
            claim = self.claim = self._make()
            try:
                await claim.run()
            except FORBIDDEN as error:
                raise forbidden(error) from None
            except TooLarge as error:
                self._lower_limit(error)
            except errors.InvalidTransactionTimeout:
                self._shorten_transactions()
                continue
            except TRANSIENT as error:
                if failing_since is None or claim.committed is not None:
                    failing_since = time.monotonic()
                require_patience(context, failing_since, error)
                if context.assignment_holds and not context.is_stopping:
                    log.warning("%s[%d]: %s; taking it again", *claim.place, _described(error))
            finally:
                self.claim = None
                del claim
            await asyncio.sleep(0 if context.is_stopping else _BACK_OFF_SECONDS)
            while not (context.assignment_holds or context.is_stopping):
                await asyncio.sleep(0.1)

    def _lower_limit(self, error: TooLarge) -> None:
        """The topic's limit was hidden from us, or has changed."""
        if error.is_final or error.size < _SMALLEST_BATCH_BYTES:
            raise error
        limits, topic = self._context.limits, error.topic
        limits[topic] = min(limits[topic], error.size // 2)
        log.warning("%s refused %d bytes; cutting to %d", topic, error.size, limits[topic])

    def _shorten_transactions(self) -> None:
        if self._context.transaction_seconds <= _SHORTEST_TRANSACTION_SECONDS:
            raise KafkaProblem("the brokers' transaction.max.timeout.ms is too short; raise it")
        self._context.transaction_seconds *= 0.75


def forbidden(error: BaseException) -> KafkaProblem:
    return KafkaProblem(f"Kafka forbids it ({error}); {SEE_ADMIN}")


def require_patience(context: Context, since: float, error: BaseException) -> None:
    limit = context.topology.kafka.outage_limit
    if time.monotonic() - since > duration_seconds(limit):
        raise KafkaProblem(f"Kafka has failed for over {limit}: {_described(error)}")


def _described(error: BaseException) -> str:
    if isinstance(error, errors.ProducerFenced | errors.InvalidProducerEpoch):
        return "another worker has taken it"
    return str(error) or type(error).__name__
