"""The table `[source.fields]`: where a record in an observatory's own format has its numbers."""

from collections import Counter
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from .conditions import Bounds, Condition, as_list
from .settings import Settings

_OWN_FIELDS = ("series", "band", "end", "time_system", "magnitudes")
ALL = "*"


def _checked_paths(given: Any) -> Any:
    """Said here, since pydantic would complain once for each of the two types."""
    paths = as_list(given)
    if {type(path) for path in paths} != {str} or len(set(paths)) < len(paths):
        raise ValueError("write a path as text, or a list of different paths")
    return given


_Paths = Annotated[str | tuple[str, ...], BeforeValidator(_checked_paths)]


class HistoryList(Settings):
    time: str = Field(description="The path of the time within an entry of the list.")
    value: str = Field(description="The path of the flux within an entry.")
    error: str | None = Field(
        None,
        description="The path of its one-sigma error. An entry in which that is not positive is "
        "left out.",
    )
    band: str | None = Field(None, description="The path of the band within an entry.")
    zero_point: str | None = Field(
        None,
        description="For a flux in counts, the path of the magnitude of one count. Without it, the "
        "flux is in the samples' unit.",
    )
    where: dict[str, Condition] = Field(
        {}, description="Only entries that meet these conditions are used."
    )

    @property
    def paths(self) -> list[str]:
        named = self.time, self.value, self.error, self.band, self.zero_point, *self.where
        return list(filter(None, named))


class Fields(Settings):
    each: str | None = Field(
        None,
        description="The path of a list of readings. The other paths are then taken within each "
        "item, or else in the record around it.",
    )
    series: _Paths = Field(
        "series",
        description="The path of the series' name within a record, such as `object.id`, or `$key` "
        "for Kafka's key. The parts at a list of paths are joined by dots.",
    )
    time: str = Field(
        "time",
        description="The path of the time, which is a number or an ISO date, or `$timestamp` for "
        "Kafka's time stamp.",
    )
    value: _Paths = Field(
        "value",
        description="The path of the flux, magnitude or reading. With a list of paths, or with "
        "`fields.*` for all numbers in an object, each gives a series `NAME.field`.",
    )
    error: str | None = Field(None, description="The path of the value's one-sigma error.")
    band: str | None = Field(
        None, description="The path of the band. Each band is a series of its own."
    )
    bands: dict[str, str] = Field(
        {}, description="The names that stand for the codes of bands, as in `{ 1 = 'g' }`."
    )
    quality: str | None = Field(None, description="The path of the quality flags.")
    quality_mask: int = Field(
        -1,
        description="The bits of the quality flags that make a sample missing. With -1, any bit "
        "does.",
    )
    meta: dict[str, str] = Field(
        {},
        description="The fields that a series' alerts carry, each with its path, as in `{ ra = "
        "'a.ra' }`.",
    )
    where: dict[str, Condition] = Field(
        {},
        description="Only records with these values at these paths are samples. In place of a "
        "value, a list allows several, `{ like = 'pump-*' }` a pattern, and `{ not = ... }` all "
        "others. `{ at_least = 0.5 }` or `at_most` bounds a number, in `history` too, which a "
        "null passes.",
    )

    skip_without: tuple[str, ...] = Field(
        (), description="A record in which one of these paths is null or absent is skipped."
    )
    zero_point: float | None = Field(
        None,
        description="Turns a magnitude and its error into a flux, which is 1 at this magnitude. "
        "For AB magnitudes, 23.9 gives microjanskys.",
    )
    sign: str | None = Field(
        None, description="The path of a flag that is false, `f` or 0 if the flux is negative."
    )
    history: str | None = Field(
        None,
        description="The path of a list of earlier measurements, each shaped like the object that "
        "holds `time`. They fill in what the series lacks.",
    )
    upper_limit: str | None = Field(
        None,
        description="The path of the five-sigma limit of a visit, in the unit of `value`. Where "
        "the value is null, it becomes a flux of 0 with a fifth of the limit as its error.",
    )
    more_history: dict[str, HistoryList] = Field(
        {},
        description="Further lists of earlier fluxes, such as forced photometry, each under its "
        "path.",
    )

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        of_one_value = self.error, self.upper_limit, self.history, self.more_history
        if self.value_names and any(of_one_value):
            raise ValueError("error, upper_limit and histories go with a single value")
        for path, more in self.more_history.items():
            if bool(more.band) != bool(self.band):
                raise ValueError(f"band and more_history.{path}.band go together")
            if more.zero_point and self.zero_point is None:
                raise ValueError(f"more_history.{path}.zero_point needs zero_point, such as 23.9")
        return self

    @property
    def paths(self) -> tuple[str, ...]:
        """All that is read of a record."""
        lists = [(holder, more.paths) for holder, more in self.more_history.items()]
        lists += [(self.history, list(self.history_paths.values()))] if self.history else []
        paths = *self._single_paths, *(f"{holder}.{path}" for holder, own in lists for path in own)
        return (*paths, *(f"{self.each}.{p}".rstrip(".") for p in paths)) if self.each else paths

    @cached_property
    def top_keys(self) -> frozenset[str]:
        """The keys of a record that a path begins with. A key may have dots of its own."""
        return frozenset(key for path in self.paths for key in (path, path.partition(".")[0]))

    @cached_property
    def first_value(self) -> str:
        return str(as_list(self.value)[0])

    @cached_property
    def value_names(self) -> dict[str, str]:
        """If each value is a series, the end of its name by its path: the last key, if unique."""
        keys = {path: path.rpartition(".")[2] for path in as_list(self.value)}
        if isinstance(self.value, str) and ALL not in keys.values():
            return {}
        shared = {key for key, count in Counter(keys.values()).items() if count > 1} - {ALL}
        return {path: path if key in shared else key for path, key in keys.items()}

    @property
    def lists(self) -> tuple[str, ...]:
        """The paths of the lists that are read for the history, and for nothing else."""
        if self.each:
            return ()
        others = {path.partition(".")[0] for path in self._single_paths}
        return tuple(
            path for path in (self.history, *self.more_history) if path and path not in others
        )

    @cached_property
    def history_paths(self) -> dict[str, str]:
        """For each path that an entry of `history` has too, the path within it."""
        holder = self.time[: self.time.rfind(".") + 1]
        paths = [*self._sample_paths, *self.bounds]
        return {path: path.removeprefix(holder) for path in paths if path.startswith(holder)}

    @cached_property
    def bounds(self) -> dict[str, Bounds]:
        return {path: own for path, own in self.where.items() if isinstance(own, Bounds)}

    @property
    def _single_paths(self) -> list[str]:
        named = [*as_list(self.series), *self._sample_paths, *self.meta.values(), *self.where]
        # Of a record that only has to be there, no field is needed, and none is called "*".
        return [*named, *(f"{path}.*" for path in self.skip_without), *_OWN_FIELDS]

    @property
    def _sample_paths(self) -> list[str]:
        named = self.time, self.error, self.band, self.quality, self.sign, self.upper_limit
        values = (
            path[:-2] if self.value_names.get(path) == ALL else path for path in as_list(self.value)
        )
        return [*values, *filter(None, (*named, self.unread_sign))]

    @cached_property
    def unread_sign(self) -> str | None:
        """ZTF's `magpsf` is the size of a difference, which misleads without its sign."""
        is_unsigned = self.first_value.rpartition(".")[2] == "magpsf" and not self.sign
        return self.first_value.removesuffix("magpsf") + "isdiffpos" if is_unsigned else None

    def band_name(self, code: Any) -> Any:
        return self.bands.get(str(code), code)
