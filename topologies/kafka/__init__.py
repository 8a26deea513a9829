"""All that talks to Kafka. Modules that were released at this level still import from here."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_RELEASED = {
    "admin": "administration preparing topics",
    "copying": "copier merge origin positions routing",
    "launcher": "local_broker",
    "readers": "following gauging reading searching",
    "workers": "changelog checkpoint checkpoint_schedule context health inspection metrics owner "
    "runner seam takeover upgrading worker",
    "writers": "batches fitting publishing writing",
}
_HOMES = {
    f"{__name__}.{module}": f"{__name__}.{folder}.{module}"
    for folder, modules in _RELEASED.items()
    for module in modules.split()
}


class _Moved:
    """A finder and loader, so that nothing is imported before it is asked for."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _HOMES else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_HOMES[module.__name__])


sys.meta_path.append(_Moved())
