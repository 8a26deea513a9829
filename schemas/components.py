"""Components records as Arrow IPC streams, and the way back to their JSON form."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import orjson

from .messages import Floats

PARTS = ("trend", "seasonal", "residual")
BAND = ("forecast", "lower", "upper")  # which a record has only if a later step gives them

_NUMBERS = ("time", *PARTS, *BAND)
_ARROW_START = b"\xff\xff\xff\xff"
_ARROW_END = _ARROW_START + bytes(4)

Metadata = tuple[tuple[str, str], ...]


def is_arrow(record: bytes) -> bool:
    return record.startswith(_ARROW_START)


class ArrowNames:
    """The `series` column of a record, and the records that can be written with it."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._heads: dict[Metadata, bytes] = {}

    def record(self, metadata: Metadata, numbers: Sequence[Floats]) -> bytes:
        """`numbers` are contiguous: the times, then each part."""
        # The number columns come last and need no padding, so all before them can be used again.
        if (head := self._heads.get(metadata)) is None:
            tail_bytes = sum(column.nbytes for column in numbers) + len(_ARROW_END)
            head = self._heads[metadata] = self._written(metadata, numbers)[:-tail_bytes]
        return b"".join([head, *(column.data for column in numbers), _ARROW_END])

    def _written(self, metadata: Metadata, numbers: Sequence[Floats]) -> bytes:
        import pyarrow as pa

        from .arrow_stream import write_batch

        schema, head = _schema(metadata, len(numbers))
        kind, count = pa.float64(), len(self._names)
        columns = [pa.Array.from_buffers(kind, count, [None, pa.py_buffer(own)]) for own in numbers]
        names = pa.array(self._names, pa.string())
        return write_batch(head, pa.RecordBatch.from_arrays([names, *columns], schema=schema))


def as_json(record: bytes) -> bytes:
    """Any output record as JSON. Raises ValueError for Arrow that is no components record."""
    if not is_arrow(record):
        return record
    from .arrow_stream import read_tables
    from .errors import RecordError

    try:
        (table,) = read_tables(record)
        about = {key.decode(): text.decode() for key, text in table.schema.metadata.items()}
        shape, names = about["shape"], table["series"].to_pylist()
        keys = (*PARTS, *BAND) if BAND[0] in table.column_names else PARTS
        time, *parts = (table[name].to_numpy() for name in ("time", *keys))
        fields = {"schema": about["schema"], "step": about["step"]}
        fields |= {"series": names if shape == "frame" else names[0]}
        fields |= {"time_system": about["time_system"]}
        fields["time"] = time if shape == "chunk" else time[0]
        for name, part in zip(keys, parts, strict=True):
            fields[name] = part[0] if shape == "sample" else part
        fields |= {"irregular": True} if "irregular" in about else {}
        return orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY)
    except (RecordError, AttributeError, LookupError, TypeError) as error:
        raise ValueError(f"not a components record: {error}") from None


def narrowed_arrow(record: bytes, wants: Callable[[str], bool]) -> bytes | None:
    """With only the rows of the wanted series, or None if there are none."""
    from .arrow_stream import read_tables

    (table,) = read_tables(record)
    names = table["series"].to_pylist()
    if not (kept := [row for row, name in enumerate(names) if wants(name)]):
        return None
    metadata = tuple((key.decode(), text.decode()) for key, text in table.schema.metadata.items())
    numbers = [column.to_numpy()[kept] for column in table.columns[1:]]
    return ArrowNames([names[row] for row in kept]).record(metadata, numbers)


@lru_cache(256)
def _schema(metadata: Metadata, numbers: int) -> tuple[Any, bytes]:
    import pyarrow as pa

    fields = [("series", pa.string()), *((name, pa.float64()) for name in _NUMBERS[:numbers])]
    schema = pa.schema(fields, dict(metadata))
    return schema, schema.serialize().to_pybytes()
