"""The protocols by which a destination is reached."""

from ....schemas.errors import EpicycleError
from ....topologies import Topology
from ....topologies.spec.topology import destination_error, destination_url, destinations
from ..messages import Wording
from .alertmanager import Alertmanager
from .chat import Apprise
from .receiver import Receiver, Rejected, Undelivered
from .webhook import Webhook

__all__ = ["Receiver", "Rejected", "Undelivered", "receiver_of"]

_RECEIVERS = {"webhook": Webhook, "alertmanager": Alertmanager, "apprise": Apprise}


def receiver_of(topology: Topology, name: str, wording: Wording) -> Receiver:
    destination, url = destinations(topology)[name], destination_url(topology, name).strip()
    try:
        return _RECEIVERS[destination.protocol](url, destination, wording)
    except EpicycleError as error:
        raise destination_error(topology, name, str(error)) from None
