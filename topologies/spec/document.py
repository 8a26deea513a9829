"""A topology as nested tables, each key remembering the file and line it came from."""

import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...schemas.errors import EpicycleError, suggest
from ...schemas.limits import NESTING_DEPTH

KeyPath = tuple[str, ...]

URL_KEYS: tuple[Any, ...] = ("webhook", "alertmanager", "apprise")
"""In a `[notify.NAME]` table. Their variables hold secrets, so they are not filled in here."""

_PRESETS = Path(__file__).parents[1] / "presets"
_TOP_LEVEL = ("name", "source", "sources", "steps", "outputs", "kafka", "notify")
_TOO_DEEP = f"it is nested deeper than the limit of {NESTING_DEPTH} levels"
_VARIABLE = re.compile(r"\$\$|\$\{(\w+)(?::-([^}]*))?\}")
_HEADER_LINE = re.compile(r"\s*\[+([^\[\]]+)\]+\s*(?:#.*)?$")
_KEY_LINE = re.compile(r"""\s*([\w."' -]+?)\s*=""")


class TopologyError(EpicycleError):
    """A mistake in a topology."""


@dataclass
class Document:
    tables: dict[str, Any] = field(default_factory=dict)
    places: dict[KeyPath, str] = field(default_factory=dict)

    def error(
        self, path: KeyPath, problem: str, kind: type[TopologyError] = TopologyError
    ) -> TopologyError:
        """An error that names the place where `path`, or the nearest table around it, is set."""
        place = next(
            self.places[path[:n]] for n in range(len(path), -1, -1) if path[:n] in self.places
        )
        return kind(f"{place}: {'.'.join(path)}: {problem}" if path else f"{place}: {problem}")

    def over(self, base: "Document") -> "Document":
        """This document laid over another: tables merge, and other values replace."""
        own = self._by_first_names(base)
        return Document(_merged(base.tables, own.tables), base.places | own.places)

    def step_named(self, name: str) -> str:
        """The name under which a step is stored and published, given either of its names."""
        steps = self.tables.get("steps")
        if isinstance(steps, dict) and name not in steps:
            for first_name, table in steps.items():
                if isinstance(table, dict) and table.get("also_called") == name:
                    return str(first_name)
        return name

    def _by_first_names(self, base: "Document") -> "Document":
        """A table that has its own wiring, or stands in for a disabled step, stays apart."""
        if not isinstance(steps := self.tables.get("steps"), dict):
            return self
        steps, places = dict(steps), dict(self.places)
        for name, table in self.tables["steps"].items():
            if (first_name := base.step_named(name)) == name or not isinstance(table, dict):
                continue
            if not isinstance(other := steps.get(first_name, {}), dict):
                continue
            is_disabled = _merged(base.tables["steps"][first_name], other).get("enabled") is False
            if is_disabled or table.keys() & {"operator", "input"}:
                continue
            steps[first_name] = _merged(other, steps.pop(name))
            for path, place in self.places.items():
                if path[:2] == ("steps", name):
                    places["steps", first_name, *path[2:]] = place
        return Document(self.tables | {"steps": steps}, places)

    def with_setting(self, key: str, value: Any) -> "Document":
        """With one value replaced. `key` is "step.parameter", or a path such as "source.topic"."""
        path, steps = setting_path(key), self.tables.get("steps", {})
        if path[0] == "notify" and self.step_named("notify") in steps:  # a step may have that name
            path = ("steps", *path)
        if path[0] == "steps" and len(path) > 1:
            path = ("steps", self.step_named(path[1]), *path[2:])
        if path[0] == "steps" != key.split(".")[0] and (path[1] not in steps or len(path) < 3):
            advice = "write step.parameter" if len(path) < 3 else suggest(path[1], steps)
            raise TopologyError(f"--set {key}: no such step or parameter; {advice}")
        if _is_too_deep([value], len(path) - 1):
            raise TopologyError(f"--set {key[:60]}: {_TOO_DEEP}")
        for name in reversed(path):
            value = {name: value}
        new = {path[:n]: "--set" for n in range(1, len(path)) if path[:n] not in self.places}
        return Document(value, new | {path: "--set"}).over(self)


def setting_path(key: str) -> KeyPath:
    path = tuple(key.strip().split("."))
    return path if path[0] in _TOP_LEVEL else ("steps", *path)


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def read_document(topology: str | os.PathLike[str]) -> Document:
    """Read a preset or a file, with all that it extends."""
    return _read(_locate(str(topology), Path()), chain=())


def python_document(tables: Mapping[str, Any]) -> Document:
    """A document from tables given in Python."""
    given = _merged({}, {key: value for key, value in tables.items() if value is not None})
    place = f"Topology({given.get('name')!r})"
    places = {path: place for path, _, _ in _leaves(given, ())} | {(): place}
    return _extended(Document(given, places), Path(), chain=())


def parse_value(text: str) -> Any:
    """A command-line value: TOML if it parses as such, otherwise plain text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _locate(topology: str, folder: Path) -> Path:
    if topology in preset_names():
        return _PRESETS / f"{topology}.toml"
    path = folder / topology
    if path.is_file():
        return path
    if path.suffix or os.sep in topology:
        raise TopologyError(f"there is no topology file {path}")
    raise TopologyError(
        f"{topology!r} is no file and no preset; {suggest(topology, preset_names())}"
    )


def _read(path: Path, chain: tuple[Path, ...]) -> Document:
    label = f"preset {path.stem}" if path.parent == _PRESETS else str(path)
    try:
        text = path.read_text(encoding="utf-8-sig")
        tables = tomllib.loads(text)
    except (OSError, UnicodeDecodeError) as error:
        raise TopologyError(f"{label}: cannot be read as UTF-8 text: {error}") from None
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"at line (\d+)", str(error))
        line_number = line[1] if line else len(text.splitlines())
        raise TopologyError(f"{label}:{line_number}: not valid TOML: {error}") from None
    except ValueError:
        raise TopologyError(f"{label}: a number has too many digits") from None
    except RecursionError:
        raise TopologyError(f"{label}: {_TOO_DEEP}") from None
    if _is_too_deep(tables):
        raise TopologyError(f"{label}: {_TOO_DEEP}")
    places = {key: f"{label}:{line}" for key, line in _key_lines(text).items()}
    document = Document(tables, places | {(): label})
    for key, table, name in _leaves(tables, ()):
        if not (key[0] == "notify" and len(key) == 3 and name in URL_KEYS):
            table[name] = expanded(table[name], document, key)
        if key[-1] == "schema_file" and isinstance(table[name], str):
            table[name] = str(path.parent / table[name])
    return _extended(document, path.parent, (*chain, path.resolve()))


def _is_too_deep(value: Any, depth: int = 0) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return depth >= NESTING_DEPTH or any(_is_too_deep(item, depth + 1) for item in inner)


def _extended(document: Document, folder: Path, chain: tuple[Path, ...]) -> Document:
    for key in document.tables:
        if key not in (known := (*_TOP_LEVEL, "extends")):
            raise document.error((key,), f"unknown setting; {suggest(key, known)}")
    if "name" not in document.tables:
        raise document.error((), 'a topology needs a name, as in name = "my-observatory"')
    if "extends" not in document.tables:
        return document
    try:
        base = _locate(str(document.tables.pop("extends")), folder)
    except TopologyError as error:
        raise document.error(("extends",), str(error)) from None
    if base.resolve() in chain:
        raise document.error(("extends",), f"{base} extends this file in turn")
    return document.over(_read(base, chain))


def expanded(
    value: Any, document: Document, key: KeyPath, look_up: Callable[[str], str | None] = os.getenv
) -> Any:
    """`${NAME}` and `${NAME:-default}` come from the environment; `$$` is a dollar sign."""

    def substitute(match: re.Match[str]) -> str:
        if match[0] == "$$":
            return "$"
        if (found := look_up(match[1])) is None and (found := match[2]) is None:
            raise document.error(key, f"the environment variable {match[1]} is not set")
        return found

    if isinstance(value, list):
        return [expanded(item, document, key, look_up) for item in value]
    return _VARIABLE.sub(substitute, value) if isinstance(value, str) else value


def _leaves(table: dict[str, Any], path: KeyPath) -> Iterator[tuple[KeyPath, dict[str, Any], str]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*path, name))
        else:
            yield (*path, name), table, name


def _merged(base: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in top.items():
        if isinstance(value, Mapping):
            below = merged.get(key)
            value = _merged(below if isinstance(below, Mapping) else {}, value)
        merged[key] = value
    return merged


def _key_lines(text: str) -> dict[KeyPath, int]:
    """The line of each table and key, which tomllib does not report."""
    lines: dict[KeyPath, int] = {}
    table: KeyPath = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER_LINE.match(line):
            path = table = _split_key(header[1])
        elif key := _KEY_LINE.match(line):
            path = table + _split_key(key[1])
        else:
            continue
        for length in range(1, len(path) + 1):
            lines.setdefault(path[:length], number)
    return lines


def _split_key(key: str) -> KeyPath:
    return tuple(part.strip(" \t\"'") for part in key.split("."))
