"""What runs, replays and backtests share: drive the core, write the records, count them."""

from collections.abc import Sequence
from contextlib import closing

from ..schemas.wording import kind_text
from ..topologies import Topology
from ..topologies.core.emitter import Trace
from ..topologies.core.warm_up import compile_in_parallel
from ..topologies.spec.topology import archival
from .console import Console
from .engine import Share, Tally, drive_on_cores
from .folder_sink import Sink
from .ranges import TopicRange
from .recording import Recording
from .results.catalogue import Catalogue
from .scoring import standing
from .tables import Table


def run_into(
    sinks: Sequence[Sink],
    topology: Topology,
    source: str | None,
    shares: Sequence[Share],
    size: int,
    recording: Recording | None,
    wanted: TopicRange | None,
    console: Console,
    catalogue: Catalogue | None = None,
) -> Table:
    """Returns a summary."""
    compile_in_parallel(topology)
    tally = Tally()
    tracers = [each for each in (recording, catalogue and catalogue.coverage) if each]

    def trace(samples: Trace) -> None:
        for each in tracers:
            each.trace(samples)

    tap = trace if tracers else None
    with (
        console.progress("running", size) as advance,
        closing(drive_on_cores(archival(topology), source, shares, tap, advance)) as made,
    ):
        for partition, outputs in made:
            outputs = wanted.filtered(outputs) if wanted else outputs
            tally.add(outputs)
            if recording:
                recording.add(outputs)
            if catalogue:
                catalogue.add(outputs)
            for sink in sinks:
                sink(partition, outputs)
    kinds = (
        [kind_text(alert) for alert in standing(recording.events["alerts"])] if recording else []
    )
    alerts = [[f"standing alerts: {kind}", kinds.count(kind)] for kind in sorted(set(kinds))]
    return Table("Summary", ["", ""], tally.rows() + alerts)
