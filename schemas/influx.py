"""InfluxDB's line protocol. A line becomes the object that Telegraf's JSON would have for it."""

import re
from typing import Any

from .errors import RecordError
from .number_text import number_in

# A backslash always takes the next character with it, but is dropped only before these.
_NAME, _KEY = r"(?:[^\\, \n]|\\[^\n])++", r"(?:[^\\,= \n]|\\[^\n])++"
_TAG_VALUE, _FIELD_VALUE = _NAME, r'"(?:[^\\"]|\\.)*+"|[^", \r\n]++'
_FIELD = rf"{_KEY}=(?:{_FIELD_VALUE})"
_LINE = re.compile(
    rf"({_NAME})((?:,{_KEY}={_TAG_VALUE})*+) ++({_FIELD}(?:,{_FIELD})*+)"
    r"(?: ++(-?[0-9]{1,19}))?[ \r]*+(?:\n|\Z)",
    re.DOTALL,
)
_TAGS = re.compile(rf",({_KEY})=({_TAG_VALUE})")
_FIELDS = re.compile(rf"({_KEY})=({_FIELD_VALUE}),?", re.DOTALL)
_BLANK = re.compile(r"(?:\s++|#[^\n]*+)*+")
_WHOLE = re.compile(r"-?[0-9]{1,20}[iu]")
_IN_NAME, _IN_KEY, _IN_TEXT = (re.compile(rf"\\([{own}])") for own in (", ", ",= ", r'"\\'))
_FLAGS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), True)
_FLAGS |= dict.fromkeys(("f", "F", "false", "False", "FALSE"), False)
_SHOWN = 80  # characters of a wrong line


def parse_lines(data: bytes) -> list[dict[str, Any] | RecordError]:
    r"""One entry for each line that is no comment. Without a time, it has no `timestamp`.

    >>> parse_lines(rb"air,room=north\ hall temp=21.5,doors=2i 1704067200")
    [{'name': 'air', 'tags': {'room': 'north hall'}, 'fields': {'temp': 21.5, 'doors': 2}, 'timestamp': 1704067200}]
    """  # noqa: E501
    try:
        text = data.decode()
    except UnicodeDecodeError as error:
        raise RecordError("undecodable", f"not UTF-8 text: {error}") from None
    points: list[dict[str, Any] | RecordError] = []
    at, is_text_open = 0, False
    while (at := _BLANK.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        line_end = text.find("\n", at) + 1 or len(text)
        # A quoted text may run over lines. Once that has led nowhere, no later one is searched for.
        line = _LINE.match(text, at, line_end if is_text_open else len(text))
        if line is not None and (point := _point(*line.groups())) is not None:
            points.append(point)
            at = line.end()
            continue
        shown = text[at : min(line_end, at + _SHOWN)].rstrip()
        points.append(RecordError("undecodable", f"not Influx line protocol: {shown!r}"))
        at, is_text_open = line_end, is_text_open or text.count('"', at, line_end) % 2 == 1
    return points


def _point(name: str, tags: str, fields: str, stamp: str | None) -> dict[str, Any] | None:
    values = {_plain(key): _value(text) for key, text in _FIELDS.findall(fields)}
    if None in values.values():
        return None
    own_tags = {_plain(key): _plain(text) for key, text in _TAGS.findall(tags)}
    point = {"name": _plain(name, _IN_NAME), "tags": own_tags, "fields": values}
    return point if stamp is None else point | {"timestamp": int(stamp)}


def _plain(text: str, escapes: re.Pattern[str] = _IN_KEY) -> str:
    return escapes.sub(r"\1", text) if "\\" in text else text


def _value(text: str) -> str | bool | float | None:
    if text[0] == '"':
        return _plain(text[1:-1], _IN_TEXT)
    if _WHOLE.fullmatch(text):
        return int(text[:-1])
    return _FLAGS.get(text) if text in _FLAGS else number_in(text)
