"""A record that stands for a flood of alerts. It opens and closes as an alert does."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from ...schemas.alert_wording import Alert, alert_text
from ...schemas.outputs import WHOLE_FIELD
from ...schemas.wording import kind_text

_EXAMPLES, _MOST_IDS, _MOST_KINDS = 5, 1000, 20


def empty_summary(now: float) -> dict[str, Any]:
    return {
        "schema": "epicycle.summary/1",
        "id": f"summary-{1000 * now:.0f}",
        "series": WHOLE_FIELD,
        "kind": "summary",
        "status": "initial",
        "count": 0,
        "counts": {},
        "examples": [],
        "ids": [],
    }


def with_alerts(summary: Alert, alerts: Sequence[Alert], zone: str) -> dict[str, Any]:
    counts = Counter(summary["counts"]) + Counter(map(kind_text, alerts))
    examples = [alert_text(alert, zone) for alert in alerts[:_EXAMPLES]]
    return {
        **summary,
        "count": summary["count"] + len(alerts),
        "counts": dict(counts.most_common(_MOST_KINDS)),
        "examples": [*summary["examples"], *examples][:_EXAMPLES],
        "ids": [*summary["ids"], *(alert["id"] for alert in alerts)][:_MOST_IDS],
    }


def summary_lines(summary: Alert, still_open: int) -> list[str]:
    counts = ", ".join(f"{what} ({count:,})" for what, count in summary["counts"].items())
    state = f"Still open: {still_open:,}." if still_open else "All are closed or acknowledged."
    return [
        f"{summary['count']:,} alerts came in a flood: {counts}. {state} The first were:",
        *summary["examples"],
    ]
