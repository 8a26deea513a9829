"""The `epicycle` command. Each subcommand is a module that imports the heavy parts when it runs."""

import atexit
import gc
import io
import logging
import os
import signal
import sys
from importlib import import_module

import typer

from ..schemas.errors import EpicycleError
from .terminal import say

COMMANDS = (
    "demo",
    "run",
    "worker",
    "publish",
    "tail",
    "watch",
    "notify",
    "mark",
    "mute",
    "marks",
    "explain",
    "replay",
    "backtest",
    "check",
    "conform",
    "broker",
)


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Stateful stream operators for telescopes and sensors.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in COMMANDS:
        app.command()(getattr(import_module(f"{__package__}.{name}"), name))
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the locale's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    # Last, so that `module:Class` finds an operator in the working folder, yet shadows nothing.
    sys.path.append(os.getcwd())
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that children are stopped too
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL + 1)  # its errors are raised as well
    gc.set_threshold(100_000)  # millions of rows and records are made, and few cycles
    atexit.register(gc.freeze)  # the last collection would only walk numba's tables
    try:
        build_app()(prog_name="epicycle")
    except EpicycleError as error:
        say(f"epicycle: {error}")
        sys.exit(1)
    except OSError as error:
        say(f"epicycle: {f'{error.filename}: {error.strerror}' if error.filename else error}")
        sys.exit(1)


if __name__ == "__main__":
    main()
