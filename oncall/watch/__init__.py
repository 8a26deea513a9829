"""A live page of a topology's alerts and health, read from its topics."""

from .monitor import Monitor
from .server import serve

__all__ = ["Monitor", "serve"]
