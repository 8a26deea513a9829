"""Checks one table of a document against its model, and words the first mistake for the user."""

from collections.abc import Mapping
from itertools import islice
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from ...operators.contract.params import CadenceUnknown
from ...schemas.errors import suggest
from .document import Document, KeyPath, TopologyError

_Model = TypeVar("_Model", bound=BaseModel)


class CadenceNeeded(TopologyError):
    """A length is given as a duration, but the source states no cadence."""


def table_at(document: Document, path: KeyPath) -> dict[str, Any]:
    """The table at `path`, empty if there is none."""
    table = document.tables
    for depth, key in enumerate(path, start=1):
        table = table.get(key, {})
        if not isinstance(table, dict):
            raise document.error(path[:depth], f"must be a table, as in [{'.'.join(path[:depth])}]")
    return table


def validated(
    model: type[_Model],
    table: Mapping[str, Any],
    document: Document,
    path: KeyPath,
    *,
    context: dict[str, Any] | None = None,
    also_valid: tuple[str, ...] = (),
) -> _Model:
    try:
        return model.model_validate(table, context=context)
    except ValidationError as failure:
        errors = failure.errors()
    causes = [error.get("ctx", {}).get("error") for error in errors]
    # Of the complaints about a value that fits no type of a union, our own says the most.
    same_key = [n for n, error in enumerate(errors) if error["loc"][:1] == errors[0]["loc"][:1]]
    chosen = next((n for n in same_key if causes[n] is not None), 0)
    error, cause = errors[chosen], causes[chosen]
    keys, owner = _keys(model, error["loc"])
    if error["type"] == "extra_forbidden":
        word = str(error["loc"][-1])
        advice = suggest(word, [*owner.model_fields, *also_valid])
        raise document.error((*path, *keys, word), f"unknown setting; {advice}")
    kind = CadenceNeeded if isinstance(cause, CadenceUnknown) else TopologyError
    raise document.error((*path, *keys), str(cause or _problem(error)), kind)


def _problem(error: Mapping[str, Any]) -> str:
    if error["type"] == "missing":
        return "must be given"
    found = repr(error["input"])[:60]
    if error["type"] == "literal_error":
        words = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{found} is unknown; {suggest(str(error['input']), words)}"
    if error["type"] == "string_pattern_mismatch":
        return f"{found} may hold only letters, digits, '.', '_' and '-'"
    return f"{error['msg'].removeprefix('Input ')}, not {found}"


def _keys(model: type[BaseModel], location: tuple[Any, ...]) -> tuple[KeyPath, type[BaseModel]]:
    """The part of pydantic's location that names fields, and the innermost model on the way."""
    keys: list[str] = []
    remaining = iter(location)
    for key in remaining:
        if key not in model.model_fields:
            break
        keys.append(key)
        annotation = model.model_fields[key].annotation
        if get_origin(annotation) is dict:  # the user's own key follows
            keys += map(str, islice(remaining, 1))
        for option in (annotation, *get_args(annotation)):
            if isinstance(option, type) and issubclass(option, BaseModel):
                model = option
    return tuple(keys), model
