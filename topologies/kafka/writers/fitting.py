"""Cuts one of epicycle's records into several that a topic will take."""

from typing import Any

import orjson

from ....schemas.outputs import SCHEMA_NAMES

_ARROW_START = b"\xff\xff\xff\xff"
_COLUMNS = ("series", "time", "value", "error", "band", "meta", "trend", "seasonal", "residual")


def pieces(value: bytes, room: int, cut_frames: bool = True) -> list[bytes]:
    """A chunk or a frame is halved until it fits. What cannot be cut comes back as it is."""
    if len(value) <= room:
        return [value]
    if value.startswith(_ARROW_START):
        halves = _arrow_halves(value, cut_frames)
    else:
        try:
            fields = orjson.loads(value)
            if fields.get("schema") == SCHEMA_NAMES["dead-letters"]:
                return [_shortened(fields, room)]
            halves = _json_halves(fields, cut_frames)
        except (ValueError, AttributeError):
            halves = []
    return [piece for half in halves for piece in pieces(half, room, cut_frames)] or [value]


def _shortened(letter: dict[str, Any], room: int) -> bytes:
    """It keeps the start of its original. `origin` still leads to all of it."""
    spare = max(room - len(orjson.dumps(letter | {"original": ""})), 0)
    # JSON may need six bytes for one character of text, and base64 comes in fours.
    kept = spare // 4 * 4 if letter["encoding"] == "base64" else spare // 6
    return orjson.dumps(letter | {"original": letter["original"][:kept]})


def _json_halves(fields: dict[str, Any], cut_frames: bool) -> list[bytes]:
    columns = {name: fields[name] for name in _COLUMNS if type(fields.get(name)) is list}
    count = len(columns.get("time", columns.get("series", ()) if cut_frames else ()))
    parts = (slice(count // 2), slice(count // 2, None)) if count > 1 else ()
    return [
        orjson.dumps(fields | {name: column[part] for name, column in columns.items()})
        for part in parts
    ]


def _arrow_halves(value: bytes, cut_frames: bool) -> list[bytes]:
    import pyarrow as pa

    from ....schemas.arrow_stream import write_batch

    (batch,) = pa.ipc.open_stream(value)
    if len(batch) < 2 or not (cut_frames or len(batch["series"].unique()) == 1):
        return []
    halves = batch.slice(0, len(batch) // 2), batch.slice(len(batch) // 2)
    return [write_batch(batch.schema.serialize(), half) for half in halves]
