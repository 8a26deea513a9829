"""Has a worker kill itself the nth time that it comes to a chosen moment."""

import os
import signal
from itertools import count
from pathlib import Path

from aiokafka import AIOKafkaProducer
from aiokafka.conn import AIOKafkaConnection

from epicycle.topologies.kafka.workers.checkpoint import Checkpoint
from epicycle.topologies.state.blocks import BlockReader

COMMIT_STEPS = (
    "begin_transaction",
    "send_batch",
    "send_offsets_to_transaction",
    "commit_transaction",
)
MOMENTS = (*COMMIT_STEPS, "committed", "checkpoint", "restore")
ORDER_FILE = "crash"


def arm_on_signal():
    """SIGUSR1 then has a running worker read a moment and a count from its folder."""

    def handle(*_):
        moment, nth = Path(ORDER_FILE).read_text().split()
        arm(moment, int(nth))

    signal.signal(signal.SIGUSR1, handle)


def arm(moment, nth):
    calls = count(1)

    def strike():
        if next(calls) >= nth:
            os.kill(os.getpid(), signal.SIGKILL)

    owner, name = {
        "a listing of all topics": (AIOKafkaConnection, "send"),
        "committed": (AIOKafkaProducer, "commit_transaction"),
        "checkpoint": (Checkpoint, "next_records"),
        "restore": (BlockReader, "_next_payload"),
    }.get(moment, (AIOKafkaProducer, moment))
    original = getattr(owner, name)

    def before(*arguments, **options):
        if owner is not AIOKafkaConnection or getattr(arguments[1], "_topics", ()) is None:
            strike()
        return original(*arguments, **options)

    async def after(*arguments):
        await original(*arguments)
        strike()

    setattr(owner, name, after if moment == "committed" else before)
