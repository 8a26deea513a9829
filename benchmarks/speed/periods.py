"""The period search beside astropy and nifty-ls. Run as a module, it is set beside a release."""

from collections.abc import Iterator

import numpy as np

from benchmarks.accuracy.robustperiod import STAR_KINDS, planets, survey_stars
from benchmarks.released import SECOND, beside_release
from benchmarks.speed.period_workloads import SHAPES
from benchmarks.timing import medians
from epicycle.operators import RobustPeriod, Stream, find_periods
from epicycle.operators.robustperiod.folding import BINS, box_periodogram
from epicycle.operators.robustperiod.periodogram import OVERSAMPLING
from epicycle.operators.robustperiod.sampling import highest_frequency

_STARS = 10  # of each kind
_SECTOR_STEP = 4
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


def beside_box_least_squares(sectors: list[list[np.ndarray]]) -> list[float]:
    """Microseconds a sector: our whole search, our stream, and astropy's on two kinds of input.

    astropy gets our trial periods and three durations. It is faster on means of ten minutes.
    """
    from astropy.timeseries import BoxLeastSquares

    cycles = box_periodogram(np.ones((2, BINS)))[0]

    def peer(minutes: float) -> int:
        for times, values in sectors:
            _, bins, counts = np.unique(times // (minutes / 1440), False, True, True)
            means = (np.bincount(bins, column) / counts for column in (times, values))
            BoxLeastSquares(*means).power(np.ptp(times) / cycles, [0.04, 0.08, 0.16], oversample=5)
        return len(sectors)

    return medians(
        lambda: len([find_periods(values, times) for times, values in sectors]),
        lambda: len([Stream(RobustPeriod()).run(values, times) for times, values in sectors]),
        lambda: peer(1),
        lambda: peer(10),
        repeats=3,
    )


def report() -> Iterator[str]:
    yield "| Work | Ours | The other side | Ratio |"
    yield "|---|---|---|---|"
    once, stream, whole, binned = beside_box_least_squares(
        [x for x, _ in planets()[::_SECTOR_STEP]]
    )
    yield _row("A TESS sector, beside astropy's Box Least Squares", once, whole, "ms")
    yield _row("The same, if astropy gets means of ten minutes", once, binned, "ms")
    yield _row("All searches of that sector as a stream, beside astropy's one", stream, whole, "ms")
    for kind in STAR_KINDS:
        stars = [columns for _, columns, _ in survey_stars(kind)[:_STARS]]
        yield _row(f"A survey star, {kind}, beside nifty-ls", *beside_nifty_ls(stars), "ms")


def beside_second_release() -> Iterator[str]:
    """What must not grow slower. It is no part of the docs."""
    for workload, cases, unit in (("star", STAR_KINDS, "ms"), ("sensor", (*SHAPES, "nab"), "µs")):
        for case in cases:
            costs = beside_release(f"{_WORKLOADS}:{workload}", case, repeats=3, commit=SECOND)
            yield _row(f"A {workload}, {case}", *costs, unit)


if __name__ == "__main__":
    print(*beside_second_release(), sep="\n")
