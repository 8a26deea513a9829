"""The options of commands that read a range of a topic."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..backtest.ranges import TopicRange


def range_options(
    from_offset: Annotated[
        int | None, typer.Option(min=0, help="The first offset that is read in each partition.")
    ] = None,
    to_offset: Annotated[
        int | None, typer.Option(min=0, help="The first offset that is left out in each partition.")
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(
            help="Start with the records that reached Kafka at this ISO date, or this long "
            "ago, as in 7d."
        ),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(help="End before the records that reached Kafka at this date or age."),
    ] = None,
    from_time: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Start at this time of the series: a number in its time system, or a date as "
            "alerts print it.",
        ),
    ] = None,
    to_time: Annotated[
        str | None, typer.Option(metavar="TIME", help="End before this time of the series.")
    ] = None,
    warm_up: Annotated[
        str | None,
        typer.Option(
            help="Read in silence before the range: all, a duration, or a number of records "
            "(of time units with --from-time)."
        ),
    ] = None,
    series: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Read only the series of this name, in which * matches any text."
        ),
    ] = None,
    from_source: Annotated[
        bool,
        typer.Option("--from-source", help="Read the source, and not the workers' copy of it."),
    ] = False,
) -> "TopicRange":
    from ..backtest.ranges import TopicRange, moment

    stamps = moment(since, "--since"), moment(until, "--until")
    times, names = (_number_or_date(from_time), _number_or_date(to_time)), tuple(series or ())
    return TopicRange(from_offset, to_offset, *stamps, *times, warm_up, names, from_source)


def _number_or_date(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
