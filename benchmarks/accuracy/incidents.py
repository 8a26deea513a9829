"""The `sensors` preset on real labelled sets, and on made sensors with their faults."""

from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.accuracy.made_sensors import (
    CLOCK_CHANGE_DAY,
    DAY,
    FAULTS,
    KINDS,
    LEARNING_DAYS,
    Floats,
    healthy,
    with_fault,
)
from benchmarks.accuracy.scoreboard import announced, f1, labelled_set, run_series, span

Detector = Callable[[Floats, Floats, str], Floats]

FALSE_ALARM_COST = 0.11  # NAB's standard profile
SEEDS = range(100, 105)
# The samples after a label's end in which an alert still finds it.
GRACE = {"kpi": 10, "cloud": 3, "telemetry": 50, "meters": 1}
TITLES = {
    "kpi": "Metrics of web services (Zhang et al. 2022)",
    "cloud": "Microsoft's cloud monitoring set",
    "telemetry": "Channels of SMAP and Curiosity (Hundman et al. 2018)",
    "meters": "Buildings' meters (Langtry and Choudhary 2024), with made faults",
}
# A constant cannot freeze or swing, and these faults are not those of a counter.
UNFAULTED = ("constant", "counter", "daily counter")


def alarm_times(times: Floats, values: Floats, name: str = "sensor") -> Floats:
    about = {"time_system": "unix"} if times[0] else {}  # times from 0 only count the samples
    alerts = run_series("sensors", name, times, values, **about).decoded("alerts")
    return np.array([alert["detected"] for alert in announced(alerts)])


def _sigmoid(place: Floats) -> Floats:
    return np.where(place > 3, -1.0, -np.tanh(2.5 * place))


def nab_counts(size: int, windows: list[Floats], alarms: Floats) -> list[float]:
    """Points, windows, windows found and false alarms, as in Lavin and Ahmad (2015). In rows."""
    probation = min(int(0.15 * size), 750)
    alarms, scored = alarms[alarms >= probation], [w for w in windows if w[1] >= probation]
    costs, outside, points, found = np.full(len(alarms), -1.0), np.ones(len(alarms), bool), 0.0, 0
    for start, end in windows:
        inside = (start <= alarms) & (alarms <= end)
        outside &= ~inside
        costs = np.where(alarms > end, _sigmoid((alarms - end) / (end - start)), costs)
        if inside.any():
            earliness = (end - alarms[inside].min() + 1) / (end - start + 1)
            points, found = points + _sigmoid(-earliness) / _sigmoid(-1), found + 1
    points += FALSE_ALARM_COST * costs[outside].sum() - (len(scored) - found)
    return [points, len(windows), found, outside.sum()]


def nab_score(detect: Detector = alarm_times) -> tuple[float, int, int, int]:
    """The score, and the anomalies found, the false alerts and the anomalies missed."""
    curves, labels = labelled_set("nab")
    counts = np.zeros(4)
    for name, (times, values) in curves.items():
        windows = [np.searchsorted(times, span(label)) for label in labels[name]]
        alarms = np.searchsorted(times, detect(times, values, name))
        counts += nab_counts(len(times), windows, alarms)
    points, windows, found, false = counts
    return 50 * (points + windows) / windows, int(found), int(false), int(windows - found)


def event_counts(part: str, detect: Detector = alarm_times) -> tuple[int, int, int]:
    """Found, false and missed. The first label of a series is the stretch that is not scored."""
    (curves, labels), found, alerts, events = labelled_set(part), 0, 0, 0
    for name, (times, values) in curves.items():
        (_, learnt), *spans = map(span, labels[name])
        alarms = detect(times, values, name)
        alarms, grace = alarms[alarms > learnt], GRACE[part] * np.median(np.diff(times[:200]))
        within = (alarms[(start <= alarms) & (alarms <= end + grace)] for start, end in spans)
        found += len({own[0] for own in within if len(own)})
        alerts, events = alerts + len(alarms), events + len(spans)
    return found, alerts - found, events - found


def healthy_figures(kind: str, seed: int) -> tuple[int, int]:
    """False alerts while the seasons are being learnt, and after that."""
    times, values, _ = healthy(kind, seed)
    days = (alarm_times(times, values) - times[0]) / DAY
    if kind.startswith("clocks"):
        days = days[(days < CLOCK_CHANGE_DAY) | (days > CLOCK_CHANGE_DAY + 3)]
    return (days <= LEARNING_DAYS).sum(), (days > LEARNING_DAYS).sum()


def fault_delays(kind: str, fault: str, seed: int) -> Floats:
    """Samples from the fault's first to each alert that the healthy sensor does not have."""
    sensor = healthy(kind, seed)
    values, first = with_fault(sensor, fault, seed)
    own = np.setdiff1d(alarm_times(sensor.times, values), alarm_times(*sensor[:2]))
    return np.searchsorted(sensor.times, own) - first


def report() -> Iterator[str]:
    yield "| Real set | Series | Score | Found | False | Missed |\n|---|---|---|---|---|---|"
    for part, title in TITLES.items():
        counts = event_counts(part)
        cells = title, len(labelled_set(part)[0]), f"F1 {f1(*counts):.2f}", *counts
        yield f"| {' | '.join(map(str, cells))} |"
    score, *counts = nab_score()
    cells = "Numenta (Lavin and Ahmad 2015)", len(labelled_set("nab")[0]), f"{score:.1f}", *counts
    yield f"| {' | '.join(map(str, cells))} |"
    yield "\n| Made sensors | Result |\n|---|---|"
    false = {kind: np.mean([healthy_figures(kind, seed) for seed in SEEDS], 0) for kind in KINDS}
    early, late = np.mean(list(false.values()), 0)
    yield f"| False alerts a healthy sensor of {len(KINDS)} kinds, days 1 to 22 | {early:.2f} |"
    yield f"| The same, days 23 to 60 | {late:.2f} |"
    worst = sorted(false, key=lambda kind: -false[kind][1])[:3]
    yield f"| The kinds with the most | {', '.join(f'{k} {false[k][1]:.1f}' for k in worst)} |"
    yield "\n| Fault | Announced | Median delay, in samples | More than one alert |"
    yield "|---|---|---|---|"
    kinds = [kind for kind in KINDS if kind not in UNFAULTED]
    for fault in FAULTS:
        delays = [fault_delays(kind, fault, SEEDS[0] + n) for n, kind in enumerate(2 * kinds)]
        firsts = [own[0] for own in delays if len(own)]
        shares = len(firsts) / len(delays), np.mean([len(own) > 1 for own in delays])
        yield f"| {fault} | {shares[0]:.0%} | {np.median(firsts):.0f} | {shares[1]:.0%} |"
