"""The parameters of the operator; `find_periods` shares the first three."""

from typing import Literal

from ..contract.params import Params, Window, param

Method = Literal["calibrated", "published"]
FALSE_ALARM = 0.01


class SearchParams(Params):
    method: Method = param(
        "calibrated",
        "`calibrated` tests against the series' own noise spectrum and groups harmonics; "
        "`published` is the paper's method.",
        keeps_state=True,
    )
    false_alarm: float = param(
        FALSE_ALARM,
        "The chance that one search finds a period in noise. With `published` it is "
        "the level of Fisher's test, which does not keep to it.",
        gt=0,
        le=0.5,
        keeps_state=True,
    )
    shortest_period: float | None = param(
        None,
        "The shortest period to look for, in the unit of the times. By default it is two cadences "
        "or, where there is no cadence, about the time searched over 65,536.",
        gt=0,
        keeps_state=True,
    )


class RobustPeriodParams(SearchParams):
    window: Window = param(
        20_480,
        "The most samples that are kept and searched, which by default are a TESS sector at two "
        "minutes. Irregular times leave room for a quarter as many. The longest period "
        "is a third of the time that they span.",
        ge=32,
        le=2**22,
    )
    every: Window = param(
        8192,
        "The most samples between two searches. A series is searched more often while it is "
        "young, or its estimate changes.",
        ge=1,
        le=2**40,
        keeps_state=True,
    )
    transits: bool = param(
        True,
        "Whether to fold the series in search of transits that are too faint to be seen singly. "
        "Pulses and eclipses that stand out of the noise are found without it.",
        keeps_state=True,
    )
