"""Logins come from environment variables, or from files that they name. None is ever shown."""

import os
from dataclasses import dataclass
from pathlib import Path

from .errors import EpicycleError


@dataclass(frozen=True)
class Variables:
    """Those of one login: the user's own cluster has no name, and a source has its `login`."""

    login: str | None = None

    def name(self, suffix: str) -> str:
        return "_".join(filter(None, ("EPICYCLE", self.login, suffix)))

    def setting(self, suffix: str) -> str | None:
        return os.environ.get(self.name(suffix)) or None

    def secret(self, suffix: str) -> str | None:
        return secret_named(self.name(suffix))

    def needed(self, suffix: str) -> str:
        if not (value := self.secret(suffix)):
            raise EpicycleError(f"set {self.name(suffix)} or {self.name(suffix)}_FILE")
        return value


def secret_named(name: str) -> str | None:
    if not (path := os.environ.get(f"{name}_FILE")):
        return os.environ.get(name) or None
    try:
        return Path(path).read_text(encoding="utf-8").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", "it is not UTF-8")
        raise EpicycleError(f"cannot read {name}_FILE: {reason}") from None
