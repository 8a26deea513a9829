"""A record's times and values as a message, with flags, magnitudes, signs and limits applied."""

import math
from base64 import b64decode
from contextlib import suppress
from datetime import date, datetime
from typing import Any

import numpy as np

from . import wire
from .avro_logical import unscaled
from .errors import RecordError
from .fields import Fields
from .messages import Message, Sample
from .number_text import number_in
from .paths import ABSENT, at, required
from .times import unix_seconds

_SIGNS = dict.fromkeys(("t", "true", "1"), 1.0) | dict.fromkeys(("f", "false", "0", "-1"), -1.0)
_SWITCHES = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_PLAIN = {float, int, type(None)}
_DATE_DIGITS = 8
_LARGEST_MAGNITUDE = 300  # from the zero point; beyond it lie only fill values
_LIMIT_SIGMAS = 5  # as in ZTF's `diffmaglim`, and by GCN's default


def measured(fields: Fields, record: Any, common: dict[str, Any], value: Any) -> Message:
    """`common` holds the fields of epicycle's own record that are no numbers."""
    time = required(record, fields.time)
    if type(value) is not float and (
        type(value) is not list or not set(map(type, value)) <= _PLAIN
    ):
        value = _each(_as_number, value)
    own = common | {"time": time, "value": value}
    if is_date(first := next(iter(time), 0) if type(time) is list else time):
        own |= {"time": _each(date_seconds, time), "time_system": "unix"}
    elif first is None:
        raise RecordError("invalid", f"{fields.time} is null")
    if fields.error and (error := at(record, fields.error)) is not ABSENT:
        own["error"] = error
    if fields.quality:
        own["value"] = _masked(fields, value, required(record, fields.quality))
    message = wire.from_fields(own)
    if flag := fields.unread_sign:
        refuse_unread_sign(flag, _each(sign_of, at(record, flag)))
    if fields.sign or fields.upper_limit or fields.zero_point is not None:
        _convert(fields, record, message)
    return message


def is_reading(value: Any) -> bool:
    """Whether a field that is not named by itself makes a series. A word for none does not."""
    number = _as_number(value)
    number = number_in(number) if type(number) is str else number
    return type(number) in (int, float) and number == number


def _as_number(value: Any) -> Any:
    """A switch is 1 or 0, and Debezium sends a decimal of any scale as an object."""
    if type(value) in (bool, str):
        return _SWITCHES.get(str(value).lower(), value)
    if type(value) is dict and value.keys() == {"scale", "value"} and type(value["scale"]) is int:
        with suppress(TypeError, ValueError):
            data = value["value"]
            return unscaled(data if type(data) is bytes else b64decode(data), value["scale"])
    return value


def as_fluxes(
    fields: Fields, values: Any, errors: Any, signs: Any, limits: Any, is_null: Any
) -> tuple[Any, Any]:
    """Values and errors. Only a null is a visit without a detection; a flagged one is missing."""
    if fields.zero_point is not None:
        values = flux_of(values, fields.zero_point)
        errors = None if errors is None else 0.4 * math.log(10) * values * errors
    values = values * signs
    if limits is None:
        return values, errors
    if fields.zero_point is not None:
        limits = flux_of(limits, fields.zero_point)
    is_limit, others = (limits > 0) & is_null, np.nan if errors is None else errors
    return np.where(is_limit, 0.0, values), np.where(is_limit, limits / _LIMIT_SIGMAS, others)


def flux_of(magnitudes: Any, zero_point: float) -> Any:
    """NaN for a fill value."""
    fainter = magnitudes - zero_point
    return 10 ** (-0.4 * np.where(abs(fainter) < _LARGEST_MAGNITUDE, fainter, np.nan))


def refuse_unread_sign(flag: str, signs: Any) -> None:
    if np.any(np.less(signs, 0)):
        advice = f'set fields.sign = "{flag}" and fields.zero_point = 23.9, not magnitudes'
        raise RecordError("invalid", f"the difference is negative: {advice}")


def _convert(fields: Fields, record: Any, message: Any) -> None:
    is_one = isinstance(message, Sample)
    values, errors = (message.value, message.error) if is_one else (message.values, message.errors)
    signs = np.array(_each(sign_of, required(record, fields.sign)) if fields.sign else 1.0)
    if signs.shape not in ((), np.shape(values)):
        raise RecordError("invalid", f"{fields.sign} must be one flag, or one for each value")
    limits, is_null = None, False
    if path := fields.upper_limit:
        given, count = required(record, path), np.size(values)
        limits = wire.numbers_of(given if type(given) is list else [given] * count, path, count)
        limits, is_null = (
            limits.reshape(np.shape(values)),
            _each(_is_null, at(record, fields.first_value)),
        )
    values, errors = as_fluxes(fields, values, errors, signs, limits, is_null)
    if is_one:
        message.value, message.error = float(values), float(errors)
    else:
        message.values, message.errors = values, errors


def _masked(fields: Fields, values: Any, flags: Any) -> Any:
    mask = fields.quality_mask
    try:
        if type(flags) is not list:
            return _each(lambda value: None if (flags or 0) & mask else value, values)
        pairs = zip(values, flags, strict=True)
        return [None if (flag or 0) & mask else value for value, flag in pairs]
    except (TypeError, ValueError):
        raise RecordError("invalid", f"{fields.quality} must be a whole number a value") from None


def sign_of(flag: Any) -> float:
    """NaN if it is unknown, so that its value is missing."""
    return _SIGNS.get(str(flag).lower(), math.nan)


def _is_null(value: Any) -> bool:
    return value is None or (type(value) is float and math.isnan(value))


def _each(function: Any, value: Any) -> Any:
    return list(map(function, value)) if type(value) is list else function(value)


def is_date(value: Any) -> bool:
    """Digits are a number, unless they are as many as in 20261224."""
    if type(value) is str:
        return number_in(value) is None or (len(value) == _DATE_DIGITS and value.isdecimal())
    return isinstance(value, date)


def date_seconds(value: Any) -> float:
    try:
        if type(value) is date:
            value = value.isoformat()
        return unix_seconds(value if isinstance(value, datetime) else datetime.fromisoformat(value))
    except (TypeError, ValueError, OverflowError):
        raise RecordError("invalid", f"the time {str(value)[:40]!r} is not an ISO date") from None
