"""The methods: arrays in, arrays out. Each is imported on first use, as numba loads slowly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .astd import Astd as Astd
    from .astd import decomposition_quality as decomposition_quality
    from .contract.conformance import check_operator as check_operator
    from .contract.layout import AcrossSeries as AcrossSeries
    from .contract.operator import Operator as Operator
    from .contract.operator import Result as Result
    from .contract.params import Params as Params
    from .contract.params import Window as Window
    from .contract.params import param as param
    from .contract.samples import IRREGULAR as IRREGULAR
    from .contract.samples import MAGNITUDE as MAGNITUDE
    from .contract.samples import NEW_CADENCE as NEW_CADENCE
    from .contract.samples import Samples as Samples
    from .contract.stored import StoredState as StoredState
    from .contract.stream import Stream as Stream
    from .ebin import Ebin as Ebin
    from .ebin import chebyshev_boundaries as chebyshev_boundaries
    from .ebin import top_boundaries as top_boundaries
    from .flares import Flares as Flares
    from .incidents import Incidents as Incidents
    from .numerics.kernel import kernel as kernel
    from .onlinesle import OnlineSle as OnlineSle
    from .robustperiod import PeriodEstimate as PeriodEstimate
    from .robustperiod import RobustPeriod as RobustPeriod
    from .robustperiod import find_periods as find_periods
    from .saxjs import SaxJs as SaxJs
    from .transients import Transients as Transients

_MODULES = {
    "Astd": "astd",
    "Ebin": "ebin",
    "Flares": "flares",
    "Incidents": "incidents",
    "OnlineSle": "onlinesle",
    "PeriodEstimate": "robustperiod",
    "RobustPeriod": "robustperiod",
    "SaxJs": "saxjs",
    "Transients": "transients",
    "find_periods": "robustperiod",
    "decomposition_quality": "astd",
    "top_boundaries": "ebin",
    "chebyshev_boundaries": "ebin",
    "Stream": "contract.stream",
    "StoredState": "contract.stored",
    "AcrossSeries": "contract.layout",
    "Operator": "contract.operator",
    "Result": "contract.operator",
    "Samples": "contract.samples",
    "MAGNITUDE": "contract.samples",
    "IRREGULAR": "contract.samples",
    "NEW_CADENCE": "contract.samples",
    "kernel": "numerics.kernel",
    "Params": "contract.params",
    "Window": "contract.params",
    "param": "contract.params",
    "check_operator": "contract.conformance",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
