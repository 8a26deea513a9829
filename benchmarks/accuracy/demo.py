"""The demo's simulated night, over many seeds."""

from collections.abc import Iterator

from epicycle.backtest import run_curves, score_alerts, simulate_night
from epicycle.topologies import Topology, load_topology

_STARS, _NIGHTS = 40, 100


def night_counts(seed: int, topology: Topology | None = None) -> tuple[int, int, int]:
    """Events found, events missed and false alerts."""
    night = simulate_night(_STARS, seed=seed)
    topology = topology or load_topology("photometry")
    alerts = run_curves(topology, night.curves, "frames").decoded("alerts")
    cadences = dict.fromkeys([*(curve.series for curve in night.curves), "*"], 1.0)
    score = score_alerts(alerts, night.labels, cadences)
    return len(score.hits), len(score.missed), len(score.false)


def report() -> Iterator[str]:
    nights = [night_counts(seed) for seed in range(_NIGHTS)]
    found, missed, false = map(sum, zip(*nights, strict=True))
    flawless = sum(counts[1:] == (0, 0) for counts in nights)
    yield (
        f"Over the seeds 0 to {_NIGHTS - 1}, it finds {found:,} of {found + missed:,} events, "
        f"with {false} false alerts. {flawless} of those nights have neither a miss nor a false "
        "alert."
    )
