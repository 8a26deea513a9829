"""What every forked worker would otherwise load for itself."""

import gc

import epicycle.topologies.kafka.workers.worker  # noqa: F401
import tests.kafka.crashing  # noqa: F401
from epicycle.cli.main import build_app
from epicycle.topologies import load_topology
from epicycle.topologies.core.warm_up import warm_up

build_app()
warm_up(load_topology("photometry"))
gc.freeze()
