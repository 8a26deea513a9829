"""Help on settings, derived from their declarations."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel

_BOUNDS = {"minimum": ">=", "exclusiveMinimum": ">", "maximum": "<=", "exclusiveMaximum": "<"}
_NO_REAL_LIMIT = 1e9  # larger bounds only keep a number within its type
_TYPES = {"boolean": "true or false", "string": "text", "object": "table"}


class Setting(NamedTuple):
    name: str
    values: str
    default: str
    help: str
    keeps_state: bool


def settings_of(model: type[BaseModel]) -> list[Setting]:
    schema = model.model_json_schema()
    return list(_settings(schema, schema.get("$defs", {}), ""))


def _settings(table: dict[str, Any], tables: dict[str, Any], prefix: str) -> Iterator[Setting]:
    for name, field in table.get("properties", {}).items():
        links = [option["$ref"] for option in field.get("anyOf", [field]) if "$ref" in option]
        if links:
            yield from _settings(tables[links[0].rpartition("/")[2]], tables, f"{prefix}{name}.")
            continue
        default = "" if field.get("default") is None else json.dumps(field["default"])
        keeps_state = field.get("keeps_state", False)
        yield Setting(
            prefix + name, _values(field), default, field.get("description", ""), keeps_state
        )
        if isinstance(each := field.get("additionalProperties"), dict) and "$ref" in each:
            own = tables[each["$ref"].rpartition("/")[2]]
            if not own["properties"].items() <= table["properties"].items():  # or listed already
                yield from _settings(own, tables, f"{prefix}{name}.PATH.")


def _values(field: dict[str, Any]) -> str:
    if "enum" in field or "const" in field:
        return ", ".join(map(str, field.get("enum") or [field["const"]]))
    if "anyOf" in field:
        return " or ".join(
            _values(option) for option in field["anyOf"] if option.get("type") != "null"
        )
    kind = field.get("format") or _TYPES.get(field.get("type", "string"), field.get("type"))
    if kind == "array":
        return f"list of {_values(field.get('items', {}))}"
    limits = {sign: field[key] for key, sign in _BOUNDS.items() if key in field}
    bounds = [f"{sign} {limit:.10g}" for sign, limit in limits.items() if limit < _NO_REAL_LIMIT]
    return " ".join([str(kind), ", ".join(bounds)]).strip()
