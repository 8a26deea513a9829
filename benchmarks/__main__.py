"""Runs benchmarks and prints their tables: python -m benchmarks [NAME ...] [--write]

With --write, each table also replaces the one between its markers in the docs.
"""

import gc
import re
import sys
from importlib import import_module

from tests.shared_data import CHECKOUT

METHODS = (
    "ebin",
    "onlinesle",
    "astd",
    "saxjs",
    "robustperiod",
    "flares",
    "incidents",
    "transients",
)
TIMED = ("methods", "flares", "periods", "onlinesle", "saxjs", "sensors", "core", "gate", "library")
SPEED = [
    f"speed.{name}" for name in (*TIMED, "files", "cores", "worker", "stall", "packets", "rivals")
]
ACCURACY = [
    f"accuracy.{name}" for name in (*METHODS, "flare_photometry", "flare_rates", "demo", "unseen")
]
ABLATION = [
    f"ablation.{own.stem}" for own in sorted(CHECKOUT.glob("benchmarks/ablation/[a-z]*.py"))
]
LONG = ["large_file", "soak", "takeover", "many_objects", "watch", "faults", "rolling", "drift"]
GROUPS = {"speed": SPEED, "accuracy": ACCURACY, "ablation": ABLATION}
GROUPS["all"] = SPEED + ACCURACY + ABLATION + LONG


def write_to_docs(name: str, text: str) -> None:
    between = re.compile(rf"(?<=<!-- {re.escape(name)} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    for page in (CHECKOUT / "docs").rglob("*.md"):
        if between.search(old := page.read_text()):
            page.write_text(between.sub(lambda _: f"{text}\n", old, count=1))


def main(arguments: list[str]) -> None:
    gc.set_threshold(100_000)  # as the command does
    asked = [argument for argument in arguments if argument != "--write"] or ["speed"]
    names = [name for each in asked for name in GROUPS.get(each, [each])]
    if unknown := set(names) - set(GROUPS["all"]):
        sys.exit(
            f"unknown benchmark {min(unknown)}; choose from {', '.join([*GROUPS, *GROUPS['all']])}"
        )
    for name in names:
        print(f"\n## {name}\n", flush=True)
        print(text := "\n".join(import_module(f"benchmarks.{name}").report()), flush=True)
        if "--write" in arguments:
            write_to_docs(name, text)


if __name__ == "__main__":
    main(sys.argv[1:])
