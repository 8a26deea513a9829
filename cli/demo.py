"""`epicycle demo`: a simulated night, with what was put in beside what was found."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import BrokerOption
from .terminal import say, show
from .watch import DEFAULT_PORT, PortOption

if TYPE_CHECKING:
    from ..backtest import Score
    from ..backtest.tables import Table


def demo(
    kafka: Annotated[
        bool,
        typer.Option(
            "--kafka",
            help="Send the night through a worker and a broker, which is a local one by default.",
        ),
    ] = False,
    stars: Annotated[
        int, typer.Option(min=8, max=5000, help="The number of stars in the simulated field.")
    ] = 40,
    seed: Annotated[
        int, typer.Option(min=0, help="The seed of the simulation. Each gives another night.")
    ] = 1,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the records and report.html.")
    ] = Path("epicycle-demo"),
    broker: BrokerOption = None,
    watch: Annotated[
        bool,
        typer.Option("--watch", help="Play the night through Kafka and serve the live page."),
    ] = False,
    port: PortOption = DEFAULT_PORT,
) -> None:
    """Watch a simulated night: variable stars, flares, cosmic rays, a cloud and a gap."""
    from ..backtest import score_alerts, simulate_night
    from ..backtest.engine import file_shares
    from ..backtest.folder_sink import folder_sink
    from ..backtest.recording import Recording
    from ..backtest.report import write_report
    from ..schemas import Reading
    from ..topologies import load_topology
    from .running import run_into

    night, topology, recording = (
        simulate_night(stars, seed=seed),
        load_topology("photometry"),
        Recording(),
    )
    reading, frames = Reading(night.curves, shape="frames"), len(night.curves[0].times)
    say(f"simulated {frames:,} frames of {stars} stars, with {night.cosmic_rays} cosmic rays")
    if watch:
        from .kafka_demo import watch_night

        return watch_night(reading, broker, port)
    out = _writable(out)
    with folder_sink(out, topology) as sink:
        shares = file_shares(reading, topology, None)
        summary = run_into([sink], topology, None, shares, stars * frames, recording)
    if kafka:
        from .kafka_demo import through_kafka

        alerts = through_kafka(reading, broker)
        same = "the same as" if alerts == recording.events["alerts"] else "NOT the same as"
        say(f"the worker's {len(alerts)} alert records are {same} those of a run without Kafka")
        recording.events["alerts"] = alerts
    cadences = dict.fromkeys([*(curve.series for curve in night.curves), "*"], 1.0)
    score = score_alerts(recording.events["alerts"], night.labels, cadences)
    show(table := _side_by_side(score))
    title = "A simulated night"
    write_report(out / "report.html", title, recording, [table, summary], night.labels, score)
    say(f"wrote {out / 'report.html'}")


def _writable(out: Path) -> Path:
    """The demo should work from anywhere, a read-only folder too."""
    import os
    import tempfile

    usable = out != Path("epicycle-demo") or os.access(".", os.W_OK)
    return out if usable else Path(tempfile.mkdtemp(prefix="epicycle-demo-"))


def _side_by_side(score: "Score") -> "Table":
    from ..backtest.simulator import DUSK
    from ..backtest.tables import Table
    from ..schemas.wording import kind_text, seconds_text

    rows = [
        (label, f"{kind_text(alert)}, {alert['significance']:.0f} sigma", seconds_text(delay))
        for alert, label, delay in score.hits
    ] + [(label, "missed", "") for label in score.missed]
    cells = [
        [label.series.replace("*", "all stars"), label.kind.replace("field", "cloud")]
        + [seconds_text(label.start - DUSK), found, delay]
        for label, found, delay in sorted(rows, key=lambda row: row[0].start)
    ] + [
        [a["series"], "nothing", seconds_text(a["start"] - DUSK), kind_text(a), ""]
        for a in score.false
    ]
    title = f"Found {len(score.hits)} of {len(rows)} injected events; {len(score.false)} false"
    return Table(title, ["series", "injected", "after dusk", "found", "delay"], cells)
