"""Alert records as a worker writes them."""


def alert(series, status="initial", **fields):
    """Of a sensor that reads too high. Its id follows from its series."""
    return {
        "schema": "epicycle.alerts/1",
        "step": "flares",
        "series": series,
        "time_system": "unix",
        "id": f"id-{series}",
        "kind": "flare",
        "cause": "level",
        "status": status,
        "start": 1.798e9,
        "peak": 1.798e9 + 60,
        "end": 1.798e9 + (120 if status == "initial" else 600),
        "detected": 1.798e9 + 120,
        "significance": 9.0,
        "truncated": False,
        "expected": 18.0,
        "observed": 78.0,
    } | fields
