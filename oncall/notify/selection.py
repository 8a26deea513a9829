"""Which alerts a destination has asked for."""

from ...schemas.alert_wording import Alert
from ...schemas.patterns import matches
from ...topologies.spec.destinations import Destination


def selects(destination: Destination, alert: Alert) -> bool:
    if is_storm(alert):
        return True
    sigmas = alert.get("significance")
    is_weak = isinstance(sigmas, int | float) and 0 != sigmas < destination.significance
    return (
        not is_weak
        and (not destination.kinds or alert["kind"] in destination.kinds)
        and any(matches(alert["series"], pattern) for pattern in destination.series or ["*"])
    )


def is_storm(alert: Alert) -> bool:
    """It is published in place of many sensors' alerts, any of which a destination may want."""
    return alert["kind"] == "field" and bool(alert.get("cause"))
