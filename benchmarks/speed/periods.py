"""The period search beside nifty-ls on survey stars, and beside the first release on a grid."""

from collections.abc import Iterator

import numpy as np

from benchmarks.accuracy.robustperiod import STAR_KINDS, survey_stars
from benchmarks.released import beside_release
from benchmarks.speed.period_workloads import SHAPES
from benchmarks.timing import medians
from epicycle.operators import find_periods
from epicycle.operators.robustperiod.periodogram import OVERSAMPLING
from epicycle.operators.robustperiod.sampling import highest_frequency

_STARS = 10  # of each kind
_WORKLOADS = "benchmarks.speed.period_workloads"


def beside_nifty_ls(stars: list[np.ndarray]) -> list[float]:
    """Microseconds a star: our whole search, and nifty-ls's periodogram on the same grid."""
    import nifty_ls

    def ours() -> int:
        return len([find_periods(values, times, errors) for times, values, errors in stars])

    def peer() -> int:
        for times, values, errors in stars:
            span = np.ptp(times)
            highest = highest_frequency(times / span, None)
            grid = {"fmin": 1 / (OVERSAMPLING * span), "fmax": highest / span}
            nifty_ls.lombscargle(
                times, values, errors, Nf=int(highest * OVERSAMPLING), nthreads=1, **grid
            )
        return len(stars)

    return medians(ours, peer, repeats=3)


def _row(title: str, ours: float, peer: float, unit: str) -> str:
    scale = {"µs": 1, "ms": 1e3}[unit]
    return (
        f"| {title} | {ours / scale:.1f} {unit} | {peer / scale:.1f} {unit} | {ours / peer:.2f} |"
    )


def report() -> Iterator[str]:
    yield "| A survey star | Whole search | nifty-ls's periodogram | Ratio |"
    yield "|---|---|---|---|"
    for kind in STAR_KINDS:
        stars = [columns for _, columns, _ in survey_stars(kind)[:_STARS]]
        yield _row(kind, *beside_nifty_ls(stars), "ms")
    yield ""
    yield "| A regular series | This release | First release | Ratio |"
    yield "|---|---|---|---|"
    for title, workload, size, unit in (
        ("`find_periods` on 1,000 samples", "array", 1000, "ms"),
        ("A sample in a stream of 30,000", "stream", 30_000, "µs"),
    ):
        for shape in SHAPES:
            costs = beside_release(f"{_WORKLOADS}:{workload}", shape, str(size), repeats=3)
            yield _row(f"{title}, {shape}", *costs, unit)
