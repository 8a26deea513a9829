"""The table `[source.fields]`: where a record in an observatory's own format has its numbers."""

from functools import cached_property
from typing import Any, Self

from pydantic import Field, model_validator

from .conditions import Bounds, Condition
from .settings import Settings

_OWN_FIELDS = ("series", "band", "end", "time_system", "magnitudes")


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
    series: str = Field(
        "series", description="The path of the series' name within a record, such as `object.id`."
    )
    time: str = Field("time", description="The path of the time, which is a number or an ISO date.")
    value: str = Field("value", description="The path of the flux, magnitude or reading.")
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
        "value, `{ at_least = 0.5 }` or `at_most` bounds a number, in `history` too. A null "
        "passes.",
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
        return *self._single_paths, *(f"{holder}.{path}" for holder, own in lists for path in own)

    @property
    def lists(self) -> tuple[str, ...]:
        """The paths of the lists that are read for the history, and for nothing else."""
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
        named = [self.series, *self._sample_paths, *self.meta.values(), *self.where]
        # Of a record that only has to be there, no field is needed, and none is called "*".
        return [*named, *(f"{path}.*" for path in self.skip_without), *_OWN_FIELDS]

    @property
    def _sample_paths(self) -> list[str]:
        named = self.time, self.value, self.error, self.band, self.quality, self.sign
        return list(filter(None, (*named, self.upper_limit, self.unread_sign)))

    @property
    def unread_sign(self) -> str | None:
        """ZTF's `magpsf` is the size of a difference, which misleads without its sign."""
        is_unsigned = self.value.rpartition(".")[2] == "magpsf" and not self.sign
        return self.value.removesuffix("magpsf") + "isdiffpos" if is_unsigned else None

    def band_name(self, code: Any) -> Any:
        return self.bands.get(str(code), code)
