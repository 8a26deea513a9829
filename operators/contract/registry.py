"""Finds operators by name: built in, installed as an entry point, or `module:Class`."""

from importlib.metadata import EntryPoint, entry_points

from ...schemas.errors import EpicycleError, suggest
from .operator import Operator

ENTRY_POINT_GROUP = "epicycle.operators"
BUILT_IN = {
    "ebin": "epicycle.operators.ebin:Ebin",
    "onlinesle": "epicycle.operators.onlinesle:OnlineSle",
    "astd": "epicycle.operators.astd:Astd",
    "saxjs": "epicycle.operators.saxjs:SaxJs",
    "robustperiod": "epicycle.operators.robustperiod:RobustPeriod",
    "flares": "epicycle.operators.flares:Flares",
    "incidents": "epicycle.operators.incidents:Incidents",
    "transients": "epicycle.operators.transients:Transients",
}


def registered() -> dict[str, str]:
    """Each operator's name, and the `module:Class` it stands for."""
    installed = {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
    return installed | BUILT_IN


def find_operator(name: object) -> type[Operator]:
    found = _load(name) if isinstance(name, str) else name
    if not (isinstance(found, type) and issubclass(found, Operator)):
        raise EpicycleError(f"{name!r} is not a subclass of epicycle.operators.Operator")
    return found


def operator_named(class_name: str) -> type[Operator]:
    """The class that stored state names. Stored state never decides which module is imported."""
    for name, target in registered().items():
        if target.endswith(f":{class_name}"):
            return find_operator(name)
    imported: list[type[Operator]] = Operator.__subclasses__()
    for operator in imported:
        if operator.__name__ == class_name:
            return operator
        imported += operator.__subclasses__()
    raise EpicycleError(f"the operator {class_name} is no longer at hand")


def _load(name: str) -> object:
    target = name if ":" in name else BUILT_IN.get(name) or registered().get(name)
    if target is None:
        raise EpicycleError(f"unknown operator {name!r}; {suggest(name, registered())}")
    try:
        return EntryPoint(name, target, ENTRY_POINT_GROUP).load()
    except Exception as error:  # importing the user's module can raise anything
        raise EpicycleError(
            f"cannot load operator {name!r}: {type(error).__name__}: {error}"
        ) from error
