"""The stored form of the roster, for one group of series."""

from typing import Any

import numpy as np
import orjson

from ...operators.numerics.arrays import Ints
from ..core.declarations import Declaration
from ..core.roster import Roster
from ..core.texts import Joined


def listed(roster: Roster, rows: Ints) -> dict[str, Any]:
    """Each series has a name, a line of `metas` that is JSON or empty, and a declaration."""
    codes, firsts, numbers = np.unique(roster.codes[rows], True, True)
    order = np.argsort(firsts)  # so that equal states give equal bytes
    return {
        "names": roster.names.of(rows),
        "metas": roster.metas.joined(rows).replace(b"\0", b"\n").decode(),
        "declarations": [[*roster.declarations.by_code[code]] for code in codes[order].tolist()],
        "declared": np.argsort(order)[numbers].tolist(),
    }


def add_listed(roster: Roster, group: Any) -> Ints:
    """Returns the rows of the group's series."""
    if isinstance(group, list):
        group = _from_earlier(group)
    declarations = (
        Declaration._make([*fields, tuple(bands)]) for *fields, bands in group["declarations"]
    )
    codes = np.array([roster.declarations.code(each) for each in declarations], np.int32)
    metas = Joined.parse(group["metas"].encode().replace(b"\n", b"\0"))
    return roster.restore(group["names"], codes[group["declared"]], metas)


def _from_earlier(group: list[list[Any]]) -> dict[str, Any]:
    """Earlier releases list the name, time system, scale and meta of one series after another."""
    metas = (orjson.dumps(meta).decode() if meta else "" for *_, meta in group)
    return {
        "names": [name for name, *_ in group],
        "metas": "".join(f"{meta}\n" for meta in metas),
        "declarations": [[*scale, bool(meta), []] for _, *scale, meta in group],
        "declared": list(range(len(group))),
    }
