"""A checksum of the code that computes, since a release's number does not change with each edit."""

import sys
import zlib
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path

from ... import operators, schemas
from .. import bulk, core, spec, state

_PACKAGES = (schemas, operators, bulk, core, spec, state)
_LIBRARIES = ("epicycle", "numpy", "numba", "scipy", "finufft", "holidays")


def code_digest(operator_classes: Iterable[type]) -> list[int]:
    """Of a user's operator it covers the files that define the class, but not what they import."""
    modules = sorted({base.__module__ for own in operator_classes for base in own.__mro__})
    return [_of_our_code(), *map(_of_module, modules)]


@cache  # a running worker keeps its code, whatever is installed over it
def _of_our_code() -> int:
    digest = zlib.crc32(" ".join(map(version, _LIBRARIES)).encode())
    for package in _PACKAGES:
        for file in sorted(Path(str(package.__file__)).parent.rglob("*.py")):
            digest = zlib.crc32(file.read_bytes(), digest)
    return digest


@cache
def _of_module(name: str) -> int:
    file = Path(getattr(sys.modules.get(name), "__file__", None) or "")
    is_standard = name.partition(".")[0] in sys.stdlib_module_names
    return zlib.crc32(file.read_bytes()) if file.is_file() and not is_standard else 0
