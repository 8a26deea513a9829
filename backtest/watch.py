"""The live page lies in `epicycle.oncall.watch`. This keeps its earlier imports working."""

import sys
from importlib import import_module

_HOME = "epicycle.oncall.watch"
_MODULES = "alerts collectors curve dead_letters health monitor records server"

for _name in _MODULES.split():
    sys.modules[f"{__name__}.{_name}"] = import_module(f"{_HOME}.{_name}")
sys.modules[__name__] = import_module(_HOME)
