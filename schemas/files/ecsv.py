"""The YAML header in which astropy describes the columns of an ECSV or a Parquet file."""

from collections.abc import Iterable
from itertools import takewhile
from typing import Any

from ..time_scales import scale_named
from .table import Column, FileError

_TIME_FORMATS = {"jd": "JD", "mjd": "MJD", "unix": "unix", "btjd": "BTJD", "bkjd": "BKJD"}


def header_of(lines: Iterable[str]) -> dict[str, Any]:
    """Empty unless the lines are ECSV."""
    comments = list(takewhile(lambda line: line.startswith("#") or not line.strip(), lines))
    if not comments or not comments[0].startswith("# %ECSV"):
        return {}
    header = parsed("\n".join(line[2:] for line in comments[1:] if not line.startswith("##")))
    return header if isinstance(header.get("delimiter", ""), str) else header | {"delimiter": None}


def parsed(text: str) -> dict[str, Any]:
    if not text:
        return {}
    import yaml

    try:
        header = yaml.load(text, yaml.BaseLoader)  # builds only text, lists and dicts
    except (yaml.YAMLError, RecursionError) as error:
        problem = " ".join(str(error).split())[:200]
        raise FileError(f"the description of its columns is not valid YAML: {problem}") from None
    return header if isinstance(header, dict) else {}


def described(columns: list[Column], header: dict[str, Any]) -> list[Column]:
    declared = {_text(entry, "name"): entry for entry in _entries(header.get("datatype"))}
    serialized: dict[str, Any] = {}
    for entry in _entries(header.get("meta")):
        if isinstance(found := entry.get("__serialized_columns__"), dict):
            serialized = found
    return [_described(c, declared.get(c.name, {}), serialized.get(c.name)) for c in columns]


def _described(column: Column, entry: dict[str, Any], serialized: Any) -> Column:
    return Column(
        column.name,
        column.unit or _text(entry, "unit"),
        column.description or _text(entry, "description"),
        next((_text(meta, "ucd") for meta in _entries(entry.get("meta"))), ""),
        _TIME_FORMATS.get(_text(serialized, "format")),
        scale_named(_text(serialized, "scale")),
    )


def _entries(node: Any) -> list[dict[str, Any]]:
    """A mapping may be written as a list of mappings, to keep its order."""
    return [item for item in (node if isinstance(node, list) else [node]) if isinstance(item, dict)]


def _text(entry: Any, key: str) -> str:
    found = entry.get(key) if isinstance(entry, dict) else None
    return found if isinstance(found, str) else ""
