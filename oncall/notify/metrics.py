"""The notifier's Prometheus metrics, for each destination."""

from prometheus_client import Counter, Gauge

_LABELS = ("topology", "destination")
_SENT = Counter("epicycle_notify_sent", "Messages that were delivered.", _LABELS)
_FAILURES = Counter("epicycle_notify_failures", "Attempts that will be repeated.", _LABELS)
_LOSSES = Counter("epicycle_notify_losses", "Rejected messages, and gaps in the alerts.", _LABELS)
_WITHHELD = Counter(
    "epicycle_notify_withheld", "Alerts without a message of their own.", (*_LABELS, "reason")
)
_ACTIVE = Gauge("epicycle_notify_active", "1 if this notifier serves the destination.", _LABELS)
_DOWN = Gauge("epicycle_notify_down", "1 if the last attempt failed.", _LABELS)
_BACKLOG = Gauge("epicycle_notify_backlog", "Alerts that wait for a message.", _LABELS)
_REASONS = ("muted", "acknowledged", "retracted", "superseded", "summarised", "not_an_alert")


class Metrics:
    def __init__(self, topology: str, destination: str) -> None:
        self._own = own = topology, destination
        self.sent, self.failures = _SENT.labels(*own), _FAILURES.labels(*own)
        self.losses, self.active = _LOSSES.labels(*own), _ACTIVE.labels(*own)
        self.down, self.backlog = _DOWN.labels(*own), _BACKLOG.labels(*own)
        for reason in _REASONS:  # a counter that first appears at 1 shows no increase
            _WITHHELD.labels(*own, reason)

    def withheld(self, reason: str) -> None:
        _WITHHELD.labels(*self._own, reason).inc()
