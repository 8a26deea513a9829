"""A batch of samples as an operator receives it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Floats, Ints

MAGNITUDE = 1
"""A bit of `Samples.flags`: the value is a magnitude, so smaller is brighter."""
IRREGULAR = 2
"""A bit of `Samples.flags`: no cadence fits. `steps` is 1 and `cadences` the median spacing."""
NEW_CADENCE = 4
"""A bit of `Samples.flags`: a cadence has just been adopted, after another one or after none.

Lengths counted in samples no longer hold. It comes a dozen samples or so after the change itself.
"""
EARLIER = 8  # for a step that takes objects: history from before the object's first sample


class Samples(NamedTuple):
    """A batch of samples in arrival order, as `Operator.update` receives it.

    Many series may be mixed in a batch, and within each of them time strictly rises. Every field is
    an array with an entry for each sample.

    Attributes:
        rows: The row of the sample's series in the operator's `state`.
        times: Its time, in the series' own unit.
        values: The step's input. NaN stands for a missing value, and infinity never occurs.
        errors: The one-sigma error of the source's value, or NaN if none was given.
        source: The source's value, whichever column this step reads.
        steps: The cadences since the series' previous sample: 1, or more after absent samples.
        cadences: The time between samples as known so far, or NaN on a series' first sample.
        flags: The bits `MAGNITUDE`, `IRREGULAR` and `NEW_CADENCE`.
        frames: A number that the adjacent samples of one exposure share, or -1.
        hashes: A stable hash of the series' name, with which to spread periodic work over time.
        side: The columns named in `Operator.side_inputs`, as one row each.
        unit_seconds: The seconds in one unit of time, or 1 if the time system has no unit.
        zone_offsets: The seconds by which the source's local time is ahead of UTC.
        objects: A hash that the bands of one object share, or 0 for other series.
        bands: None, but for `transients`, whose series are whole objects. It then numbers each
            object's bands from 0, and the bands of one exposure may share a time.

    The last four are None outside a topology. This operator shows where a new cadence is adopted,
    on a series that slows from one sample a second to one in five:

    >>> from epicycle.operators import NEW_CADENCE, Operator, Result, Stream
    >>> class Cadence(Operator):
    ...     columns = ("adopted",)
    ...     def layout(self):
    ...         return {}
    ...     def update(self, samples):
    ...         adopted = np.where(samples.flags & NEW_CADENCE, samples.cadences, np.nan)
    ...         return Result({"adopted": adopted})
    >>> times = np.concatenate([np.arange(100), 100 + 5 * np.arange(100)])
    >>> adopted = Stream(Cadence()).run(np.zeros(200), times).columns["adopted"]
    >>> adopted[~np.isnan(adopted)].tolist()
    [5.0]
    """

    rows: Ints
    times: Floats
    values: Floats
    errors: Floats
    source: Floats
    steps: Ints
    cadences: Floats
    flags: NDArray[np.uint8]
    frames: Ints
    hashes: Ints
    side: Floats
    unit_seconds: Floats | None = None
    zone_offsets: Floats | None = None
    objects: Ints | None = None
    bands: Ints | None = None

    def calendar(self) -> tuple[Floats, Floats]:
        """`unit_seconds` and `zone_offsets`, as seconds of UTC where the batch does not say."""
        size = len(self.rows)
        return (
            np.ones(size) if self.unit_seconds is None else self.unit_seconds,
            np.zeros(size) if self.zone_offsets is None else self.zone_offsets,
        )

    def select(self, positions: Ints | slice) -> "Samples":
        """The samples at `positions`, as a batch of their own."""
        return Samples._make(
            None if column is None else np.ascontiguousarray(column[..., positions])
            for column in self
        )
