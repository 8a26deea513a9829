"""The `[notify.NAME]` tables of a topology. Only the notifier looks into their URLs."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ...operators.contract.events import KINDS
from ...schemas.environment import secret_named
from ...schemas.errors import suggest
from ...schemas.settings import Duration, Settings
from .document import URL_KEYS, Document, expanded
from .validation import table_at, validated

OWN_LABELS = ("alertname", "topology", "series", "kind", "id")
"""Those that every alert has in Alertmanager."""


def _unshown_text(value: Any) -> Any:
    """pydantic's own complaint would quote the value."""
    if not isinstance(value, str):
        raise ValueError('must be text, as in "${HOOK_URL}"')
    return value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _kind(word: str) -> str:
    if word not in KINDS:
        raise ValueError(f"{word[:40]!r} is no kind of alert; {suggest(word, KINDS)}")
    return word


def _label_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError("a label's name is letters, digits and '_', and begins with no digit")
    if name in OWN_LABELS:
        raise ValueError("the notifier sets this label itself")
    return name


_Url = Annotated[str, BeforeValidator(_unshown_text)]
_Kinds = Annotated[list[Annotated[str, AfterValidator(_kind)]], BeforeValidator(_listed)]
_Patterns = Annotated[list[str], BeforeValidator(_listed)]


class Destination(Settings):
    webhook: _Url | None = Field(
        None, repr=False, description="A URL to which each record of an alert is posted as JSON."
    )
    alertmanager: _Url | None = Field(
        None, repr=False, description="The URL of a Prometheus Alertmanager."
    )
    apprise: _Url | None = Field(
        None, repr=False, description="An Apprise URL, for chat, mail or a pager."
    )
    enabled: bool = Field(True, description="Whether anything is sent there.")
    kinds: _Kinds = Field([], description="The kinds of alert that are sent. By default all are.")
    series: _Patterns = Field(
        [], description="Names or patterns of the series whose alerts are sent. By default all are."
    )
    significance: float = Field(
        0,
        ge=0,
        description="The least significance that is sent, in sigmas. An alert that has none, as "
        "for a hard limit or a silence, always passes.",
    )
    flood: int | None = Field(
        None,
        ge=0,
        le=1000,
        description="More new alerts than this within `flood_window` become a summary, unless it "
        "is 0. By default it is 10, and 0 for a webhook.",
    )
    flood_window: Duration = Field("1min", description="Also the least time between two summaries.")
    retry: Duration = Field(
        "30s",
        description="The longest pause between two attempts. Alertmanager is also sent its open "
        "alerts again this often.",
    )
    linger: Duration = Field(
        "6min",
        description="The least time for which an alert fires in Alertmanager, which may pass over "
        "one that is shorter than its `group_wait` or `group_interval`.",
    )
    labels: dict[Annotated[str, AfterValidator(_label_name)], str] = Field(
        {}, description="Further labels of each alert, for Alertmanager's routes."
    )

    @model_validator(mode="after")
    def _has_one_url(self) -> Self:
        if self.enabled and sum(getattr(self, key) is not None for key in URL_KEYS) != 1:
            raise ValueError(f"give exactly one of {', '.join(URL_KEYS)}")
        misplaced = self.model_fields_set & {"linger", "labels"}
        if self.enabled and misplaced and self.alertmanager is None:
            raise ValueError(f"only an alertmanager takes {min(misplaced)}")
        return self

    @property
    def protocol(self) -> Literal["webhook", "alertmanager", "apprise"]:
        return next(key for key in URL_KEYS if getattr(self, key) is not None)


def destinations_of(document: Document) -> dict[str, Destination]:
    found = {}
    for name in table_at(document, ("notify",)):
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,39}", name):
            problem = "a destination's name is letters, digits, '_' and '-'"
            raise document.error(("notify", name), problem)
        path = "notify", name
        found[name] = validated(Destination, table_at(document, path), document, path)
    return {name: destination for name, destination in found.items() if destination.enabled}


def secret_url(document: Document, name: str, destination: Destination) -> str:
    """With its variables filled in, each from the environment or from the file that it names."""
    key = destination.protocol
    return str(expanded(getattr(destination, key), document, ("notify", name, key), secret_named))
