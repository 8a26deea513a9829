"""Topologies, and the core that runs them."""

from typing import TYPE_CHECKING, Any

from .core.emitter import Outputs
from .core.pipeline import Pipeline
from .spec.topology import Topology, load_topology

if TYPE_CHECKING:
    from .kafka.workers.worker import add_topology

__all__ = ["Outputs", "Pipeline", "Topology", "add_topology", "load_topology"]


def __getattr__(name: str) -> Any:
    """Faust is imported only by those who use it."""
    if name != "add_topology":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .kafka.workers.worker import add_topology

    return add_topology
