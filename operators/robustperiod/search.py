"""From a series as it is given to its periods, in the default form and in the published one."""

from typing import NamedTuple

import numpy as np

from ...schemas.errors import EpicycleError
from ...schemas.limits import LARGEST_VALUE
from ..numerics.arrays import Floats
from ..numerics.cadence import on_grid
from ..numerics.order import array_median
from .candidates import Model
from .curve import pooled, standardised
from .published import published_periods
from .ranking import MIN_CYCLES, Found, Scales, rank
from .sampling import cadence_of, highest_frequency, main_stretch
from .settings import SearchParams
from .waves import Plan, find_waves

_NO_ALIASES = 0.75  # share of the cadences that hold a sample
_LONG_STRETCH = 256  # samples
MIN_SAMPLES = 16
MAX_BANDS = 16
_MAX_SPAN = 2**22  # cadences that the published form takes
_BAND_SAMPLES = 3  # fewer say no more than the band's own level
_ROUNDING = 1e-9  # of the series' spread: variation below this is arithmetic, not data
_STEP_ROUNDING = 2.0**-6  # of a step between values: four times what the history may round off


class Band(NamedTuple):
    """Samples at rising times. An error that is not known is NaN."""

    times: Floats
    values: Floats
    errors: Floats

    def usable(self) -> "Band":
        seen = np.abs(self.values) < LARGEST_VALUE
        return self if seen.all() else Band._make(column[seen] for column in self)

    def varies(self, samples: int) -> bool:
        enough = len(self.values) >= samples
        return enough and self.values.min() < self.values.max() and self.times[0] < self.times[-1]


def search(
    bands: list[Band], params: SearchParams, transits: bool = True, known: list[float] | None = None
) -> list[Found]:
    """The periods that one or more bands share.

    A stream gives the periods that are `known`, if any. They are fitted first where there are no
    aliases, and it is spared the doubtful waves, since it will search again.
    """
    if len(bands) == 1:
        stretch = main_stretch(bands[0].times)
        if stretch.stop - stretch.start >= _LONG_STRETCH:
            bands = [Band._make(column[stretch] for column in bands[0])]
    varied = [band for band in bands if band.varies(_BAND_SAMPLES)]
    if sum(len(band.times) - 1 for band in varied) + 1 < MIN_SAMPLES:
        return []
    curve, unit = pooled(varied)
    start = min(band.times[0] for band in varied)
    span = max(band.times[-1] for band in varied) - start
    asked = span / params.shortest_period if params.shortest_period else None
    cadence = cadence_of(curve.times)
    highest = highest_frequency(curve.times, asked, cadence)
    if highest <= MIN_CYCLES:
        return []
    model = Model(curve, highest, cadence)
    usable = known if known and cadence * len(curve.times) > _NO_ALIASES else []
    cycles = [x for period in usable if MIN_CYCLES <= (x := span / period) <= highest]
    plan = Plan(params.false_alarm, transits and cadence > 0, cycles, is_thorough=known is None)
    waves = find_waves(model, plan, _resolution(curve.values))
    return rank(waves, Scales(start + span / 2, span, unit), highest)


def _resolution(values: Floats) -> float:
    """The least amplitude that counts. On a steady ramp, the roundings form a perfect sawtooth."""
    return max(_STEP_ROUNDING * array_median(np.abs(np.diff(values))), _ROUNDING)


def search_as_published(
    band: Band, params: SearchParams, window: int | None = None
) -> list[Found] | None:
    """The paper's method on the last `window` cadences, or None if the times keep to no cadence."""
    if (counted := on_grid(band.times)) is None:
        return None
    ticks, cadence = counted
    kept = np.abs(band.values) < LARGEST_VALUE
    if window:
        kept &= ticks > ticks.max(initial=0) - window
    stretch = main_stretch(ticks[kept])
    ticks, values = ticks[kept][stretch], band.values[kept][stretch]
    if len(values) < MIN_SAMPLES or values.min() == values.max():
        return []
    if (span := ticks[-1] - ticks[0] + 1) > _MAX_SPAN:
        raise EpicycleError(
            f"the series spans {span:,} cadences and the limit is {_MAX_SPAN:,}; "
            "average it in bins, or search a part"
        )
    grid = np.full(span, np.nan)
    grid[ticks - ticks[0]] = standardised(values, np.full(len(values), np.nan))[0]
    found = published_periods(grid, params.false_alarm)
    return [one._replace(period=one.period * cadence) for one in found]
