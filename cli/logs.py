"""The log of a worker or a notifier: one line an event, as text or JSON."""

import json
import logging
from datetime import UTC, datetime

from .terminal import printable


class _Format(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if self._as_json:
            fields = {"time": time, "level": level, "logger": record.name, "message": message}
            return json.dumps(fields | ({"trace": trace} if trace else {}))
        lines = [f"{time} {level} {message}", *trace.splitlines()]
        return "\n  ".join(map(printable, lines))


def start_logging(as_json: bool, verbose: bool, name: str = "worker") -> logging.Logger:
    """The libraries log every retry, so they are silent unless asked. Never at debug level,
    where aiokafka prints its login requests."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Format(as_json))
    level = logging.INFO if verbose else logging.CRITICAL + 1
    logging.basicConfig(level=level, handlers=[handler], force=True)
    logging.getLogger("aiokafka").setLevel(level)
    logging.captureWarnings(True)
    log = logging.getLogger(f"epicycle.{name}")
    log.setLevel(logging.INFO)
    return log
