"""epicycle's own input records, as JSON: sample, chunk, frame and end marker."""

import json
import math
from collections import defaultdict
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
import orjson

from . import limits
from .errors import RecordError
from .messages import Chunk, End, Floats, Frame, Message, Sample, SeriesInfo
from .number_text import number_in
from .times import time_system_name

MARK = b'{"schema":"epicycle.samples/1",'
"""How one of these records begins in a source that otherwise has its own format."""

_NUMBER_OR_NULL = {float, int, type(None)}
_JSON_NAMES = {str: "text", bool: "true or false", list: "a list", dict: "an object"}
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))


def parse_json(data: bytes) -> Any:
    """Parse within the limit on nesting. NaN and Infinity, which Python writes, are accepted."""
    if data.count(b"[") + data.count(b"{") > limits.NESTING_DEPTH:
        _check_nesting(data)
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError as error:
        problem = f"not JSON: {error}"
    try:
        return json.loads(data)
    except (ValueError, RecursionError):
        raise RecordError("undecodable", problem) from None


def _check_nesting(data: bytes) -> None:
    structure = data.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    brackets = b"".join(structure.split(b'"')[::2])
    depths = accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
    if any(depth > limits.NESTING_DEPTH for depth in depths):
        raise RecordError("too_deep", f"JSON is nested more than {limits.NESTING_DEPTH} deep")


def decode(data: bytes) -> Message:
    return from_fields(parse_json(data))


def from_fields(fields: Any) -> Message:
    """The message that a parsed record stands for."""
    if type(fields) is not dict:
        raise RecordError("invalid", "a record must be a JSON object with series, time and value")
    series = fields.get("series")
    if type(series) is list:
        return _frame(fields, series)
    if type(series) is not str:
        series = name_of(series)
    try:
        if (band := fields.get("band")) is not None:
            if type(band) is list:
                return _with_bands(fields, series, band)
            series = band_series(series, name_of(band, "band"))
        return _of_one_series(fields, series)
    except RecordError as error:
        error.series = series
        raise


def band_series(series: str, band: str) -> str:
    """Each band is a series of its own."""
    return f"{series}:{band}"


def declared_band(series: str, meta: dict[str, Any] | None) -> tuple[str, str | None]:
    """The object and the band of `name:band`, if `meta` has that band. Sensors have colons too."""
    if meta and (band := meta.get("band")) is not None:
        name = series.removesuffix(f":{band}")
        if 0 < len(name) < len(series):
            return name, str(band)
    return series, None


def object_of(series: str, about: SeriesInfo) -> tuple[str, str | None, SeriesInfo]:
    """As `declared_band`, and what is said of the object without its band."""
    name, band = declared_band(series, about.meta)
    if band is None:
        return name, None, about
    meta = dict(about.meta or {})
    del meta["band"]
    return name, band, SeriesInfo(about.time_system, about.magnitudes, meta or None)


def by_band(chunk: Chunk) -> list[Chunk]:
    """A chunk with `bands` as one chunk for each, in the order in which they first come."""
    positions: dict[str, list[int]] = defaultdict(list)
    for at, band in enumerate(chunk.bands or ()):
        positions[band].append(at)
    about = chunk.about or SeriesInfo()
    return [
        replace(
            chunk.select(own),
            series=band_series(chunk.series, band),
            about=about._replace(meta={**(about.meta or {}), "band": band}),
            bands=None,
        )
        for band, own in positions.items()
    ]


def _with_bands(fields: dict[str, Any], series: str, bands: list[Any]) -> Chunk:
    chunk = _of_one_series(fields | {"band": None}, series)
    if not isinstance(chunk, Chunk) or len(bands) != len(chunk.times):
        raise RecordError("invalid", "band must be one name, or a list with one for each time")
    chunk.bands = bands if set(map(type, bands)) == {str} else [name_of(b, "band") for b in bands]
    return chunk


def _of_one_series(fields: dict[str, Any], series: str) -> Message:
    if fields.get("end") is True:
        if "value" in fields:
            raise RecordError("invalid", "an end marker holds no value; send the sample before it")
        return End(series)
    time, value = _required(fields, "time"), _required(fields, "value")
    about = series_info(fields, fields.get("meta")) if len(fields) > 3 else None
    if type(time) is not list:
        error = _number(fields.get("error"), "error")
        return Sample(series, _time(time), _number(value, "value"), error, about)
    times = numbers_of(time, "time", len(time))
    if not np.isfinite(times).all():
        raise RecordError(
            "invalid", f"time[{np.argmin(np.isfinite(times))}] is not a finite number"
        )
    as_of = None if fields.get("as_of") is None else _time(fields["as_of"], "as_of")
    values = numbers_of(value, "value", len(time))
    return Chunk(series, times, values, _errors(fields, len(time)), about, as_of)


def _frame(fields: dict[str, Any], series: list[Any]) -> Frame:
    if set(map(type, series)) != {str}:
        series = [name_of(name) for name in series]
    if (band := fields.get("band")) is not None:
        band = name_of(band, "band")
        series = [band_series(name, band) for name in series]
    meta, metas = fields.get("meta"), None
    if type(meta) is list:
        if len(meta) != len(series) or not set(map(type, meta)) <= {dict, type(None)}:
            raise RecordError("invalid", f"meta must be one object, or a list of {len(series)}")
        meta, metas = None, meta
    time = _time(_required(fields, "time"))
    values = numbers_of(_required(fields, "value"), "value", len(series))
    return Frame(
        series, time, values, _errors(fields, len(series)), series_info(fields, meta), metas
    )


def series_info(fields: dict[str, Any], meta: Any) -> SeriesInfo | None:
    system, magnitudes, band = (
        fields.get("time_system"),
        fields.get("magnitudes"),
        fields.get("band"),
    )
    if meta is not None and type(meta) is not dict:
        raise RecordError("invalid", "meta must be an object")
    if magnitudes is not None and type(magnitudes) is not bool:
        raise RecordError("invalid", "magnitudes must be true or false")
    if band is not None:
        meta = {**(meta or {}), "band": band}
    if system is not None:
        try:
            system = time_system_name(str(system))
        except ValueError as error:
            raise RecordError("invalid", str(error)) from None
    if system is None and magnitudes is None and not meta:
        return None
    return SeriesInfo(system, magnitudes, meta or None)


def _required(fields: dict[str, Any], name: str) -> Any:
    try:
        return fields[name]
    except KeyError:
        raise RecordError("invalid", f"the record has no {name!r}") from None


def name_of(name: Any, field: str = "series") -> str:
    if type(name) not in (str, int):  # catalogue numbers are names too
        found = "missing" if name is None else _JSON_NAMES.get(type(name), "a fraction")
        raise RecordError("invalid", f"{field} must be text or a whole number, but is {found}")
    return str(name)


def _time(time: Any, field: str = "time") -> float:
    number = _number(time, field)
    if not math.isfinite(number):
        raise RecordError("invalid", f"{field} is not a finite number")
    return number


def _number(number: Any, field: str) -> float:
    if type(number) is float:
        return number
    if number is None:
        return math.nan
    if type(number) is int and abs(number) < 2**1023:
        return float(number)
    return float(numbers_of([number], field, 1)[0])


def numbers_of(numbers: Any, field: str, count: int) -> Floats:
    if type(numbers) is not list or len(numbers) != count:
        raise RecordError("invalid", f"{field} must be a list of {count} numbers")
    if str in (wrong := set(map(type, numbers)) - _NUMBER_OR_NULL):
        numbers = [_spelled(each, field) if type(each) is str else each for each in numbers]
        wrong.remove(str)
    if wrong:
        found = min(_JSON_NAMES.get(kind, kind.__name__) for kind in wrong)
        raise RecordError("invalid", f"{field} holds {found} where a number belongs")
    try:
        return np.array(numbers, np.float64)
    except OverflowError:
        raise RecordError("invalid", f"{field} holds a number too large for a float") from None


def _spelled(text: str, field: str) -> float:
    if (number := number_in(text)) is None:
        raise RecordError("invalid", f"{field} holds text where a number belongs: {text[:40]!r}")
    return number


def _errors(fields: dict[str, Any], count: int) -> Floats | None:
    errors = fields.get("error")
    if errors is None:
        return None
    if type(errors) is not list:
        return np.full(count, _number(errors, "error"))
    return numbers_of(errors, "error", count)


def encode(message: Message) -> bytes:
    """The record that decodes to this message."""
    if isinstance(message, End):
        return orjson.dumps({"series": message.series, "end": True})
    fields: dict[str, Any] = {"series": message.series}
    if isinstance(message, Sample):
        fields.update(time=message.time, value=message.value)
        if not math.isnan(message.error):
            fields["error"] = message.error
    else:
        fields["time"] = _plain(message.times) if isinstance(message, Chunk) else message.time
        fields["value"] = _plain(message.values)
        if message.errors is not None:
            fields["error"] = _plain(message.errors)
    if isinstance(message, Chunk) and message.as_of is not None:
        fields["as_of"] = message.as_of
    if isinstance(message, Chunk) and message.bands is not None:
        fields["band"] = message.bands
    if message.about is not None:
        fields.update(
            {key: said for key, said in message.about._asdict().items() if said is not None}
        )
    if isinstance(message, Frame) and message.metas is not None:
        common = fields.get("meta", {})
        fields["meta"] = [{**common, **(meta or {})} or None for meta in message.metas]
    return orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY)


def marked(record: bytes) -> bytes:
    return MARK + record[1:]


def _plain(numbers: Floats) -> Floats:
    return np.ascontiguousarray(numbers, np.float64)
